# The fraction at which random porous media begin to percolate, beside the known site thresholds
ensembles:
  2D:
    generator: random
    blocks: [32, 96]
    count: 100
    volume_fraction: [0.54, 0.57, 0.58, 0.59, 0.6, 0.61, 0.62, 0.65]
    diffusivity_ratio: inf
  3D:
    generator: random
    blocks: [12x12x12, 32x32x32]
    count: 50
    volume_fraction: [0.28, 0.3, 0.31, 0.32, 0.33, 0.34, 0.37]
    diffusivity_ratio: inf
# Finding a path needs no refined mesh. An accurate D_eff would, so the run warns that its bounds are wide.
properties: {axis: x, refine: 1}
