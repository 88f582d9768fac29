strategy:
  name: joint
  iterations: 60
  tolerance: 0.001
array: 8x1
ris:
  shape: 2x2
  bits: inf
  distance: 0.5
  phase_error_deg: 0
tx:
  shape: 8x1
  distance: 3
  power_dbm: 30
  effective_antennas: auto
  evm_db: -inf
rx:
  shape: 8x1
psn:
  chains: 3
  bits: inf
adc:
  enob: 10
  cancellation_db: inf
noise:
  power_dbm: -96
  at: antenna
users:
  uplink: 3
  downlink: 3
  power_dbm: 10
  distance_m:
  - 100
  - 140
csi:
  error: 0
carrier_ghz: 2.4
bandwidth_mhz: 0
trials: 2
drops: 2
seed: 0
channel:
  name: near_field
