files: {lab.yaml: "experiment: realistic\nris: 12x20\ntx:\n  power_dbm: 24\n  evm_db: off\nadc:\n", wide.yaml: 'strategy:
    {name: raibfd, solver: rcg}

    tx.shape: 4x2

    users.uplink: 2

    users.downlink: ${users.uplink}

    ', narrow.yaml: 'experiment: wide.yaml

    strategy: softnull

    array: 4x1

    ', conf/experiment/Roof.yaml: 'ris.shape: 4×4

    noise: {at: CHAIN}

    ', my/config.yaml: 'seed: 7

    ', my/lab.yaml: 'seed: 8

    '}
commands:
  ? ''
  : strategy: simrp
    strategy.target_db: 120
    strategy.thresholds: relative
    strategy.rcg_tolerance: 1.0e-05
    strategy.sqp_tolerance: 1.0e-05
    strategy.tolerance: 1.0e-05
    strategy.trust_radius: 0.5
    strategy.normal_share: 0.6
    strategy.rcg_iterations: 100
    strategy.sqp_iterations: 100
    strategy.alternations: 1000
    strategy.patience: 50
    array: 8x1
    ris: 8x8
    ris.bits: inf
    ris.distance: 0.5
    ris.phase_error_deg: 0
    tx.shape: 8x1
    tx.distance: 3
    tx.power_dbm: 30
    tx.effective_antennas: auto
    tx.evm_db: -inf
    rx.shape: 8x1
    psn.chains: 3
    psn.bits: inf
    adc.enob: 10
    adc.cancellation_db: inf
    noise.power_dbm: -96
    noise.at: antenna
    users.uplink: 3
    users.downlink: 3
    users.power_dbm: 10
    users.distance_m: [100, 140]
    csi.error: 0
    carrier_ghz: 2.4
    bandwidth_mhz: 0
    trials: 10
    drops: 50
    seed: 0
    channel: near_field
    runs_dir: runs
    workers: 1
    resume: true
    cluster: null
    tracking.uri: null
    tracking.experiment: simbench
  experiment=lab.yaml: {ris: 12x20, ris.bits: 6, ris.phase_error_deg: 2, tx.power_dbm: 24, psn.bits: 6, csi.error: 0.01, bandwidth_mhz: 20}
  experiment=lab tx.power_dbm=20: {ris: 12x20, ris.bits: 6, ris.phase_error_deg: 2, tx.power_dbm: 20, psn.bits: 6, csi.error: 0.01,
    bandwidth_mhz: 20}
  experiment=./wide.yaml: {strategy: raibfd, strategy.solver: rcg, strategy.rank: 4, strategy.randomisations: 200, strategy.rcg_iterations: 10,
    strategy.alternations: 500, strategy.momentum: true, array: 4x2, tx.shape: 4x2, users.uplink: 2, users.downlink: 2}
  experiment=narrow.yaml: {strategy: softnull, array: 4x1, tx.shape: 4x1, rx.shape: 4x1, users.uplink: 2, users.downlink: 2}
  experiment=wide.yaml array=6x1 strategy=ideal: {strategy: ideal, strategy.iterations: 200, strategy.tolerance: 0.001, array: 6x1,
    tx.shape: 6x1, rx.shape: 6x1, users.uplink: 2, users.downlink: 2}
  experiment=wide.yaml strategy=RAIBFD users.uplink=1: {strategy: raibfd, strategy.solver: rcg, strategy.rank: 4, strategy.randomisations: 200,
    strategy.rcg_iterations: 10, strategy.alternations: 500, strategy.momentum: true, array: 4x2, tx.shape: 4x2, users.uplink: 1,
    users.downlink: 1}
  experiment=roof: {ris: 4x4, noise.at: chain}
  experiment=PAPER: {tx.effective_antennas: all, noise.at: chain}
  experiment=null: {}
  +experiment=paper: {tx.effective_antennas: all, noise.at: chain}
  --config-name lab: {ris: 12x20, ris.bits: 6, ris.phase_error_deg: 2, tx.power_dbm: 24, psn.bits: 6, csi.error: 0.01, bandwidth_mhz: 20}
  -cn lab.yaml ris=2x2: {ris: 2x2, ris.bits: 6, ris.phase_error_deg: 2, tx.power_dbm: 24, psn.bits: 6, csi.error: 0.01, bandwidth_mhz: 20}
  --config-dir my: {seed: 7}
  --config-path=my -cn lab: {seed: 8}
  ris.shape=4X2 strategy.name=ideal ++adc.enob=inf: {strategy: ideal, strategy.iterations: 200, strategy.tolerance: 0.001,
    ris: 4x2, adc.enob: inf}
  tx.evm_db=−30 adc.cancellation_db=null: {tx.evm_db: -30}
  users.distance_m=50 resume=no workers=2:
    users.distance_m: [50, 50]
    workers: '2'
    resume: 'no'
  '''runs_dir=a${b'' tracking.experiment=a,b': {runs_dir: 'a${b', tracking.experiment: 'a,b'}
  -m adc.enob=range(8,13,2) strategy=glob(simrp*): [strategy=simrp adc.enob=8, strategy=simrp_newton adc.enob=8, strategy=simrp
      adc.enob=10, strategy=simrp_newton adc.enob=10, strategy=simrp adc.enob=12, strategy=simrp_newton adc.enob=12]
  -m ris=choice(4x4,8x8) experiment=paper,none: [strategy=simrp ris=4x4 experiment=paper, strategy=simrp ris=4x4 experiment=none,
    strategy=simrp ris=8x8 experiment=paper, strategy=simrp ris=8x8 experiment=none]
  hydra.mode=MULTIRUN users.distance_m=[10,20],[30,40]: ['strategy=simrp users.distance_m=[10,20]', 'strategy=simrp users.distance_m=[30,40]']
  -m adc.enob=sort(9,8) hydra/launcher=joblib hydra.launcher.n_jobs=2: [strategy=simrp adc.enob=8, strategy=simrp adc.enob=9]
  -m seed=int(range(0,2)) cluster=slurm hydra.launcher.partition=a +hydra.launcher.additional_parameters.x=1: [strategy=simrp
      seed=0, strategy=simrp seed=1]
  study ris_bits ris.bits=2,3 strategy=simrp: [strategy=simrp ris.bits=2, strategy=simrp ris.bits=3]
