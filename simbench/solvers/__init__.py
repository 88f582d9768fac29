"""Optimisers: plain functions on arrays."""
