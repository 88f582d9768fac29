"""The bridge to strategies that are written for MATLAB or Octave. Nothing below it knows of them."""
