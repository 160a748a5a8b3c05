# D_eff against volume fraction: arrays beside Rayleigh's formula, and random media beside their bounds
ensembles:
  square:
    generator: array
    lattice: square
    blocks: 200
    volume_fraction: &discs [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
    diffusivity_ratio: 10  # the discs conduct ten times better than the matrix
  hexagonal:
    generator: array
    lattice: hexagonal
    blocks: 150x260
    volume_fraction: *discs
    diffusivity_ratio: 10
  cubic:
    generator: array
    lattice: [sc, bcc, fcc]
    blocks: 48x48x48
    volume_fraction: [0.1, 0.2, 0.3, 0.38]
    diffusivity_ratio: 10
  random discs:
    generator: inclusions  # these discs may overlap
    blocks: 128
    radius: 6
    count: 5
    volume_fraction: [0.1, 0.3, 0.5, 0.7, 0.9]
    diffusivity_ratio: 10
  random spheres:
    generator: spheres  # these spheres do not overlap
    blocks: 40x40x40
    radius: 5
    count: 3
    volume_fraction: [0.1, 0.2, 0.3, 0.4, 0.5]
    diffusivity_ratio: inf  # a porous medium,
    conducting: 0  # whose pores lie between the spheres
properties: {cell_bc: periodic, refine: 1}
