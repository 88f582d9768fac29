title: How far behind the antennas the RIS may stand
settings:
  workers: auto
sweep:
  strategy: [simrp, raibfd, joint, ideal]
  ris.distance: [0.25, 0.5, 0.75, 1, 1.5, 2, 3]
figures:
  sum_rate_vs_ris_distance: {x: ris.distance}
  isolation_vs_ris_distance: {x: ris.distance, y: isolation_db}
