title: What each assumption is worth, from the paper's setting to the testbed and beyond
settings:
  drops: 10
  canceller: {taps: 64, error_db: "off"}
  workers: auto
sweep:
  strategy: [ideal, adaptive, taps, wmmse, simrp, rafdd]
steps:                   # each keeps those before it; the levels are those of experiment=testbed
  The paper's setting: {noise.at: chain}
  Noise at the antennas: {noise.at: antenna}
  A 16×16 RIS: {ris: 16x16}
  Mutual coupling: {channel: dipoles}
  Element loss: {ris.min_amplitude: 0.8}
  6-bit phases: {ris.bits: 6, psn.bits: 6}
  A 20 MHz band: {bandwidth_mhz: 20}
  Phase error: {ris.phase_error_deg: 5}
  Tap drift: {canceller.error_db: -40}
  Echoes: {echoes.count: 3}
  Estimation error: {csi.nmse_db: -30}
  Tx noise: {tx.evm_db: -30}
  Finite digital cancellation: {adc.cancellation_db: 45}
  32 probes: {csi.probes: 32}
  "Power control: the testbed": {tx.power_control: true}
  Interference between users: {users.interference: true}
  The same under UMi: {users.path_loss: umi}
figures:
  assumptions: {x: step, reference: rafdd}
