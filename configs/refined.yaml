# How much of the paper's error is its reference mesh's own: a reference three times finer
ensembles:
  refined:
    generator: aggregated
    blocks: 60
    count: 100
    seed: 1  # the paper study's geometries
    volume_fraction: 0.5
    diffusivity_ratio: [10, 100]
k: [1, 2, 3, 6, 10, 30]
bc: [BC1]
refine: {fine: 3, cell: 3}
