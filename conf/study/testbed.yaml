title: Every registered strategy on the testbed
settings:
  experiment: testbed
  workers: auto
sweep:
  strategy: all
