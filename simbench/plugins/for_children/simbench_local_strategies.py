"""Stands for ./strategies in a process that a plugin has started."""

from simbench.plugins.folders import open_in_child

open_in_child(__name__)
