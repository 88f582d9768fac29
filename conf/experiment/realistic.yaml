# Hardware that one could build. These levels are assumptions, not measurements.
ris:
  bits: 6
  phase_error_deg: 2
psn:
  bits: 6
tx:
  evm_db: -35
csi:
  error: 0.01
bandwidth_mhz: 20
