"""The commands: each reads its arguments, calls the layer below, and prints."""
