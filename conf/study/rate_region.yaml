title: Uplink against downlink on the testbed, as the Tx power varies
settings:
  experiment: testbed
  tx.power_control: false
  workers: auto
sweep:
  - {strategy: [adaptive, taps, simrp, softnull, unmitigated], tx.power_dbm: [-10, -5, 0, 5, 10, 15, 20, 25, 30, 35, 40]}
  - {strategy: [hybrid, wmmse, rafdd], tx.power_dbm: [-10, 0, 10, 20, 30, 40]}
figures:
  rate_region: {x: dl_rate, y: ul_rate, along: tx.power_dbm}
