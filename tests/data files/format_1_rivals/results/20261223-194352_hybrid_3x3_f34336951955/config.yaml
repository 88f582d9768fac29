strategy:
  name: hybrid
  iterations: 60
  users: 256
  phases: tuned
  search: smooth
array: 8x1
ris:
  shape: 3x3
  bits: 6
  distance: 0.5
  phase_error_deg: 5
  min_amplitude: 0.8
  drift_db: -40
tx:
  shape: 8x1
  distance: 3
  power_dbm: 30
  effective_antennas: auto
  evm_db: -30
  power_control: true
rx:
  shape: 8x1
psn:
  chains: 3
  bits: 6
  drift_db: -40
  loss_db: 5
adc:
  enob: 10
  cancellation_db: 48
  distortion_cancellation_db: 18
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
  power_control: true
csi:
  error: 0
  nmse_db: -30
  probes: 32
carrier_ghz: 2.4
bandwidth_mhz: 20
trials: 2
drops: 2
seed: 0
echoes:
  count: 3
  power_db: -80
  delay_ns:
  - 50
  - 300
canceller:
  taps: 32
  error_db: -40
  loss_db: 1
channel:
  name: dipoles
  modes: 9
  arrival: sector
  unused_ris: removed
