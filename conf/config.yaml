# Every key with its default. Override any on the command line: ris=16x16 adc.enob=8
defaults:
  - _self_
  - experiment: null     # a named set of overrides, or the path of your own

strategy:
  name: simrp            # strategy=NAME; set its options with strategy.OPTION=VALUE
channel:
  name: near_field       # channel=NAME; set its options with channel.OPTION=VALUE

array: 8x1               # both antenna arrays; tx.shape and rx.shape set one
ris:
  shape: 8x8             # ris=ROWSxCOLUMNS, or none
  bits: inf              # resolution of the phases
  distance: 0.5          # wavelengths behind the antennas
  phase_error_deg: 0     # each element is off by up to this much
  min_amplitude: 1       # an element's least amplitude over its phases
tx:
  distance: 3            # wavelengths between the centres of the Rx and Tx arrays
  power_dbm: 30
  effective_antennas: auto   # dimensions kept by Tx beamforming: auto, all or a number
  evm_db: "off"          # each Tx antenna's noise, relative to its signal
psn:
  chains: 3              # ADC chains behind the phase shifter network
  bits: inf
adc:
  enob: 10               # effective number of bits; fractions and inf too
  cancellation_db: "off"     # limit of the digital SI cancellation
noise:
  power_dbm: -96
  at: antenna            # antenna: before the PSN; chain: after it
users:
  uplink: 3
  downlink: 3
  power_dbm: 10
  distance_m: [100, 140]
csi:
  error: 0               # the paper's estimation error variance
carrier_ghz: 2.4
bandwidth_mhz: 0         # score the SI across this band

trials: 10               # independent trials; the 95% interval is over their means
drops: 50                # draws of the users in each trial
seed: 0

runs_dir: runs           # everything that a command writes goes under it
workers: 1               # parallel jobs in a sweep, or auto for one per core
cluster: null            # run a sweep's jobs on a cluster: slurm, local or the path of your own
resume: true             # a sweep skips the jobs that are already finished
tracking:
  uri: null              # MLFLOW_TRACKING_URI if set, else SQLite in <runs_dir>/mlflow.db
  experiment: simbench
