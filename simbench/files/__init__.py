"""Reading users' MATLAB, NumPy and Touchstone files. Nothing here unpickles."""
