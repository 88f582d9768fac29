"""Channels: the site's near field, the users, and the models that supply them."""

from types import ModuleType

from simbench import moved
from simbench.channels.band import Band
from simbench.channels.matrices import Site, Users
from simbench.channels.model import ChannelModel

__all__ = ["Band", "ChannelModel", "Site", "Users"]


def __getattr__(name: str) -> ModuleType:
    return moved.module_under(__name__, name)
