title: What a RIS with few phase bits costs
settings:
  workers: auto
sweep:
  strategy: [simrp, simrp_newton, raibfd, joint, ideal]
  ris.bits: [1, 2, 3, 4, 6, 8, inf]
figures:
  sum_rate_vs_ris_bits: {x: ris.bits}
  isolation_vs_ris_bits: {x: ris.bits, y: isolation_db}
