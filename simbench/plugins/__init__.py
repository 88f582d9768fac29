"""Plugins: finding, loading and starting strategies and channel models."""

from types import ModuleType

from simbench import moved


def __getattr__(name: str) -> ModuleType:
    return moved.module_under(__name__, name)
