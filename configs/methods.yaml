# The paper's cell BCs beside three better coarse models, on the same coarse grid
ensembles:
  methods:
    generator: aggregated
    blocks: 60
    count: 100
    seed: 1
    volume_fraction: 0.5
    diffusivity_ratio: 100
k: [1, 2, 3, 6, 10, 15]
compare: [oversampled, multiscale, multiscale-corrected]
mesh: [varying]  # one unknown per cell corner, for every method
