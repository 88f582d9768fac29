"""Nulling the self-interference with the RIS, the PSN and the Tx beams."""
