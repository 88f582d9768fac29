"""Analog taps: fitting them, and setting a RIS beside them."""
