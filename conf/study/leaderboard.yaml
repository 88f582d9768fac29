title: Every registered strategy at the defaults, for three RIS sizes
settings:
  workers: auto
sweep:
  ris: [4x4, 8x8, 16x16]
  strategy: all
figures:
  sum_rate_vs_ris: {x: ris}
