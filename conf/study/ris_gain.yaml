title: What a RIS adds, beside the best built-in strategy without one
settings:
  workers: auto
claims: ris_gain
sweep:
  strategy: all
variations:
  The paper's setting: {experiment: paper}
  The default: {}
  The testbed: {experiment: testbed}
  With upright wires: {experiment: testbed, channel: dipoles, channel.wires: upright}
figures:
  sum_rates: {x: variation}
