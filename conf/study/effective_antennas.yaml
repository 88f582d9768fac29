title: What Tx beamforming gains on the uplink and costs on the downlink
settings:
  workers: auto
sweep:
  strategy: [raibfd, softnull]
  tx.effective_antennas: [3, 4, 5, 6, 7, 8]
figures:
  rates_vs_effective_antennas:
    - {x: tx.effective_antennas, y: sum_rate}
    - {x: tx.effective_antennas, y: ul_rate}
    - {x: tx.effective_antennas, y: dl_rate}
