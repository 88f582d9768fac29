# A radio that one could build, with every kind of mitigation allowed. Each level has its source.
channel: dipoles
ris:
  shape: 16x16
  bits: 6                # assumed
  min_amplitude: 0.8     # assumed
  phase_error_deg: 5     # assumed
  drift_db: -40          # assumed: the taps' own level, since they are like parts
psn:
  bits: 6                # assumed
  drift_db: -40          # assumed, likewise
  loss_db: 5             # splitting each antenna three ways costs 4.8 dB, even without loss
bandwidth_mhz: 20        # assumed: one LTE carrier
tx:
  evm_db: -30            # 3GPP TS 38.104 allows 3.5%, or -29.1 dB, for 256QAM
  power_control: true
adc:
  # A 7th-order polynomial canceller gets 44.8 dB, distortion included, on the recording in
  # github.com/abalatsoukas/fdnn. That it leaves as much of the signal as of the Tx noise is assumed.
  cancellation_db: 48
  distortion_cancellation_db: 18
canceller:
  taps: 64               # one for each antenna pair
  error_db: -40          # arXiv 1801.03069 measures 40 dB of analog cancellation, over 5 MHz
  loss_db: 1             # assumed
users:
  power_control: true    # it matters only where users disturb each other, as with users.interference
csi:
  nmse_db: -30           # assumed; arXiv 2507.22750 calibrates a coupled RIS model to 40.5 dB, an uncoupled one to 13.8
  probes: 32             # assumed
echoes:
  count: 3               # assumed, as are their default power and delays
drops: 10
