title: Which rankings survive as the doubtful levels of the testbed, its geometry and its users change
# These levels change no ranking, and are left out: the RIS at 1 λ, its drift, its loss in a sector, the site's estimation
# error, a lower EVM, and the losses of the PSN and the couplers. Nor do the probes, echoes, bandwidth, phase error, phase
# bits, PSN drift, digital cancellation and the distance between the arrays, but `joint` was not tried on those.
settings:
  experiment: testbed
  trials: 5
  workers: auto
sweep:
  strategy: [joint, hybrid, adaptive, rafdd, taps]
variations:              # each goes over the testbed alone
  The testbed: {also: &plain_reflector {strategy: hybrid, strategy.phases: uniform}}
  RIS at 0.25 λ: {ris.distance: 0.25, also: *plain_reflector}
  Users all around: {channel: dipoles, channel.arrival: sphere, also: *plain_reflector}
  All around, least RIS amplitude 0.4: {channel: dipoles, channel.arrival: sphere, ris.min_amplitude: 0.4}
  All around, 32 taps: {channel: dipoles, channel.arrival: sphere, canceller.taps: 32}
  Upright wires: {channel: dipoles, channel.wires: upright}
  Upright wires, users all around: {channel: dipoles, channel.wires: upright, channel.arrival: sphere}
  Users that interfere: {users.interference: true}
  Users that interfere, under UMi: {users.interference: true, users.path_loss: umi}
  Users' estimation error −20 dB: {csi.users_nmse_db: -20}
  Tx noise not cancelled: {adc.distortion_cancellation_db: 0}
  Tap drift −30 dB: {canceller.error_db: -30}
  32 taps: {canceller.taps: 32}
  An 8×8 RIS: {ris: 8x8}
figures:
  sensitivity: {x: variation}
