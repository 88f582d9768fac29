title: The SIMRP paper's two result figures, and the claims in its text
settings:
  experiment: paper
  workers: auto
claims: paper
sweep:                   # for the claim on the PSN only
  strategy: simrp
  psn.bits: 8
  adc.enob: [8, 9, 10, 11, 12]
figures:
  sum_rate_vs_enob:
    x: adc.enob
    sweep:
      - {strategy: simrp, ris.bits: [inf, 7, 6, 5, 4], adc.enob: [8, 9, 10, 11, 12]}
      - {strategy: [ideal, raibfd, rafdd], adc.enob: [8, 9, 10, 11, 12]}
  sum_rate_vs_estimation_error:
    - title: 8x8 RIS
      x: csi.error
      sweep: {strategy: simrp, ris: 8x8, ris.bits: [inf, 6], adc.enob: [12, 10], csi.error: [0, 0.001, 0.01, 0.1, 1]}
    - title: 16x16 RIS
      x: csi.error
      sweep: {strategy: simrp, ris: 16x16, ris.bits: [inf, 6], adc.enob: [12, 10], csi.error: [0, 0.001, 0.01, 0.1, 1]}
