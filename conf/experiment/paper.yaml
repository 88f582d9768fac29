# The setting under which the SIMRP paper's headline figures come out. It is inferred: the paper does not state it.
noise:
  at: chain
tx:
  effective_antennas: all
