"""Channels: the site's near field, the users, and the models that supply them."""

from simbench.channels.matrices import Site, Users
from simbench.channels.model import ChannelModel

__all__ = ["ChannelModel", "Site", "Users"]
