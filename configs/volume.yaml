# The paper's study in three dimensions, in a few minutes
ensembles:
  volume:
    generator: aggregated
    blocks: 24x24x24
    count: 8
    seed: 1
    length: 1.5  # smaller blobs than in 2D, so that a volume holds many
    volume_fraction: 0.5
    diffusivity_ratio: [10, 100]
k: [1, 2, 3, 4, 6]
compare: [oversampled]
bc: [BC1, BC2, BC3]
refine: {fine: 1, cell: 2}  # the paper has 3 in cells, which is slow for oversampled windows
