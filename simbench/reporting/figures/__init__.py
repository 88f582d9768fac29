"""Drawing: each kind of figure, and the choice of figures for a set of runs."""
