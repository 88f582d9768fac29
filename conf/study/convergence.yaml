title: How the designs converge
settings:
  workers: auto
figures:
  convergence:
    - x: iteration
      sweep: {strategy: [simrp, simrp_newton, raibfd], ris: [8x8, 16x16]}
    - x: iteration
      sweep: {strategy: [ideal, joint], ris: [8x8, 16x16]}
