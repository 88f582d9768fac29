title: Full duplex against half duplex in a small cell, with residual self-interference
settings:
  {ris: none, array: 4x1, channel: rician, adc.enob: inf, adc.cancellation_db: 0, trials: 20, drops: 5, workers: auto,
   users: {uplink: 4, downlink: 4, fading: rayleigh, path_loss: umi, distance_m: [10, 60], power_dbm: 10}}
style: {font.family: serif, font.serif: STIXGeneral, mathtext.fontset: stix, figure.figsize: [3.5, 2.1], lines.markerfacecolor: none}
labels: {wmmse: Full duplex, tdd: Half duplex}
looks: {wmmse: {color: "#0072B2"}, tdd: {color: "0.3"}}
sweep:
  - {strategy: wmmse, tx.power_dbm: 26, channel.si_db: &levels [-130, -120, -110, -100, -90, -80], curve: &high {label: "FD, $P$ = 26 dBm", marker: o}}
  - {strategy: wmmse, tx.power_dbm: 10, channel.si_db: *levels, curve: &low {label: "FD, $P$ = 10 dBm", marker: s, color: "#D55E00"}}
  - {strategy: tdd, tx.power_dbm: 26, channel.si_db: *levels, curve: &half {label: "HD, $P$ = 26 dBm", marker: ^, linestyle: "--"}}
  - {strategy: tdd, tx.power_dbm: 10, channel.si_db: *levels, curve: {label: "HD, $P$ = 10 dBm", marker: v, linestyle: ":"}}
figures:
  rates: {x: channel.si_db, xlabel: &si 'Residual SI $\sigma^2$ (dB)', rings: false}
  gain:
    {x: channel.si_db, xlabel: *si, over: tdd, ylabel: Gain over HD (%),
     caption: 'The gain of full duplex (FD) over half duplex (HD) at the same power $P$, with its 95\% interval.'}
  links:
    {x: channel.si_db, xlabel: *si, y: [ul_rate, dl_rate],
     sweep: [{strategy: wmmse, tx.power_dbm: 26, channel.si_db: *levels, curve: *high},
             {strategy: tdd, tx.power_dbm: 26, channel.si_db: *levels, curve: *half}]}
  convergence:
    {x: iteration, average: true, sweep: &both [{strategy: wmmse, tx.power_dbm: 26, channel.si_db: -100, curve: *high},
                                                {strategy: wmmse, tx.power_dbm: 10, channel.si_db: -100, curve: *low}]}
  users: {x: cdf, y: user_rate, sweep: *both}
