# Hydra's primary config. `simbench --help` lists every key with its default; one that you add here applies to every
# command. Override any on the command line: ris=16x16 adc.enob=8
defaults:
  - _self_
  - experiment: null     # a named set of overrides, or the path of your own
