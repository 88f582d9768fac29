title: Each imperfection on its own
settings:
  workers: auto
  drops: 25
figures:
  robustness:
    - x: ris.phase_error_deg
      sweep: {strategy: &all [joint, simrp_newton, simrp, raibfd, softnull, rafdd], ris.phase_error_deg: [0, 1, 2, 5, 10]}
    - x: tx.evm_db
      sweep: {strategy: *all, tx.evm_db: ["off", -60, -50, -40, -30]}
    - x: adc.cancellation_db
      sweep: {strategy: *all, adc.cancellation_db: [20, 40, 60, 80, "off"]}
    - x: bandwidth_mhz
      sweep: {strategy: *all, bandwidth_mhz: [0, 10, 20, 50, 100]}
    - x: csi.error
      sweep: {strategy: *all, csi.error: [0, 0.001, 0.01, 0.1, 1]}
    - x: csi.users_nmse_db
      title: With Tx power control
      sweep: {strategy: *all, tx.power_control: true, csi.users_nmse_db: ["off", -40, -30, -20, -10]}
    - x: ris.bits
      sweep: {strategy: *all, ris.bits: [2, 4, 6, 8, inf]}
    - x: psn.bits
      sweep: {strategy: *all, psn.bits: [2, 4, 6, 8, inf]}
