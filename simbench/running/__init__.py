"""Running: one job, and its trials."""

from types import ModuleType

from simbench import moved


def __getattr__(name: str) -> ModuleType:
    return moved.module_under(__name__, name)
