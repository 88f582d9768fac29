"""How keys, values, runs and their marks are worded, on a terminal and in a paper."""
