title: The sum rate on a random self-interference channel, against its level and its K-factor
settings:
  channel: rician
  trials: 40
  drops: 5
  workers: auto
figures:
  sum_rate_vs_si_level:
    x: channel.si_db
    sweep:
      strategy: &all [simrp_newton, psn_null, partial_null, softnull, unmitigated, tdd]
      channel.si_db: [-80, -65, -50, -35, -20]
  sum_rate_vs_k_factor:
    x: channel.k_factor_db
    sweep:
      strategy: *all
      channel.k_factor_db: [-10, 10, 20, 30, 40]
