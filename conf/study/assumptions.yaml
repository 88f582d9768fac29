title: What each assumption is worth, from the paper's setting to the testbed and beyond
settings:
  drops: 10
  canceller: {taps: 64, error_db: "off"}
  workers: auto
sweep:
  strategy: [ideal, hybrid, taps, adaptive, wmmse, simrp, rafdd, fdd]
steps:                   # each keeps those before it; the levels are those of experiment=testbed
  The paper's setting: {noise.at: chain}
  Noise at the antennas: {noise.at: antenna}
  A 16×16 RIS: {ris: 16x16}
  Lossy dipoles, with users in a sector: {channel: dipoles, ris.min_amplitude: 0.8}
  6-bit phases and a 20 MHz band: {ris.bits: 6, psn.bits: 6, bandwidth_mhz: 20}
  Phase error, echoes and estimation error: {ris.phase_error_deg: 5, echoes.count: 3, csi.nmse_db: -30}
  32 probes: {csi.probes: 32}
  Drift: {canceller.error_db: -40, ris.drift_db: -40, psn.drift_db: -40}
  PSN and coupler loss: {psn.loss_db: 5, canceller.loss_db: 1}
  Tx noise and finite digital cancellation: {tx.evm_db: -30, adc.distortion_cancellation_db: 18, adc.cancellation_db: 48}
  "Power control: the testbed": {tx.power_control: true, users.power_control: true}
  Interference between users: {users.interference: true}
  The same under UMi: {users.path_loss: umi}
figures:
  assumptions: {x: step, reference: rafdd}
