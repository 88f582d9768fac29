"""Plugins: finding, hashing and starting strategies and channel models."""
