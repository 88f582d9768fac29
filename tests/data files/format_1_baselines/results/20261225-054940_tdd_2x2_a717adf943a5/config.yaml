strategy:
  name: tdd
array: 8x1
ris:
  shape: 2x2
  bits: inf
  distance: 0.5
  phase_error_deg: 0
  min_amplitude: 1
  drift_db: -inf
tx:
  shape: 8x1
  distance: 3
  power_dbm: -20
  effective_antennas: auto
  evm_db: -inf
  power_control: false
rx:
  shape: 8x1
  receiver: sic
psn:
  chains: 3
  bits: inf
  drift_db: -inf
  loss_db: 0
adc:
  enob: 10
  cancellation_db: inf
  distortion_cancellation_db: 0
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
  interference: false
  path_loss: free_space
  power_control: false
  fading: clusters
  k_factor_db: -inf
csi:
  error: 0
  nmse_db: -inf
  probes: 0
  users_nmse_db: -inf
carrier_ghz: 2.4
bandwidth_mhz: 0
trials: 2
drops: 2
seed: 0
echoes:
  count: 0
  power_db: -80
  delay_ns:
  - 50
  - 300
canceller:
  taps: 0
  error_db: -40
  loss_db: 0
timing: false
channel:
  name: near_field
