# A radio that one could build, with every kind of mitigation allowed. Each level has its source.
channel: dipoles
ris:
  shape: 16x16
  bits: 6                # assumed
  min_amplitude: 0.8     # assumed
  phase_error_deg: 5     # assumed
psn:
  bits: 6                # assumed
bandwidth_mhz: 20        # assumed: one LTE carrier
tx:
  evm_db: -30            # 3GPP TS 38.104 allows 3.5%, or -29.1 dB, for 256QAM
  power_control: true
adc:
  cancellation_db: 45    # a 7th-order polynomial canceller gets 44.8 dB on the recording in github.com/abalatsoukas/fdnn
canceller:
  taps: 64               # one for each antenna pair
  error_db: -40          # arXiv 1801.03069 measures 40 dB of analog cancellation
csi:
  nmse_db: -30           # assumed; arXiv 2507.22750 calibrates a coupled RIS model to 40.5 dB, an uncoupled one to 13.8
  probes: 32             # assumed
echoes:
  count: 3               # assumed, as are their default power and delays
drops: 10
