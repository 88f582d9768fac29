title: Which rankings survive as each doubtful level of the testbed, and its geometry, moves both ways
settings:
  experiment: testbed
  trials: 5
  workers: auto
sweep:
  strategy: [hybrid, taps, adaptive, rafdd]
variations:              # each goes over the testbed alone
  The testbed: {}
  RIS drift −50 dB: {ris.drift_db: -50}
  RIS drift −30 dB: {ris.drift_db: -30}
  PSN drift −50 dB: {psn.drift_db: -50}
  PSN drift −30 dB: {psn.drift_db: -30}
  Tap drift −50 dB: {canceller.error_db: -50}
  Tap drift −30 dB: {canceller.error_db: -30}
  No PSN loss: {psn.loss_db: 0}
  PSN loss 8 dB: {psn.loss_db: 8}
  No coupler loss: {canceller.loss_db: 0}
  Coupler loss 4 dB: {canceller.loss_db: 4}
  128 taps: {canceller.taps: 128}
  32 taps: {canceller.taps: 32}
  EVM −40 dB: {tx.evm_db: -40}
  EVM −25 dB: {tx.evm_db: -25}
  Digital cancellation 58 dB: {adc.cancellation_db: 58}
  Digital cancellation 38 dB: {adc.cancellation_db: 38}
  Tx noise cancelled by 28 dB: {adc.distortion_cancellation_db: 28}
  Tx noise not cancelled: {adc.distortion_cancellation_db: 0}
  Estimation error −40 dB: {csi.nmse_db: -40}
  Estimation error −20 dB: {csi.nmse_db: -20}
  64 probes: {csi.probes: 64}
  4 probes: {csi.probes: 4}
  Echoes at −90 dB: {echoes.power_db: -90}
  Echoes at −70 dB: {echoes.power_db: -70}
  A 5 MHz band: {bandwidth_mhz: 5}
  An 80 MHz band: {bandwidth_mhz: 80}
  A lossless RIS: {ris.min_amplitude: 1}
  Least RIS amplitude 0.4: {ris.min_amplitude: 0.4}
  8-bit phases: {ris.bits: 8, psn.bits: 8}
  3-bit phases: {ris.bits: 3, psn.bits: 3}
  No phase error: {ris.phase_error_deg: 0}
  Phase error ±15°: {ris.phase_error_deg: 15}
  Tx at 2 λ: {tx.distance: 2}
  Tx at 6 λ: {tx.distance: 6}
  RIS at 0.25 λ: {ris.distance: 0.25}
  RIS at 1 λ: {ris.distance: 1}
  An 8×8 RIS: {ris: 8x8}
  A 20×20 RIS: {ris: 20x20}
  Users that interfere: {users.interference: true}
  Users that interfere, under UMi: {users.interference: true, users.path_loss: umi}
figures:
  sensitivity: {x: variation}
