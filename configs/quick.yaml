# A small version of the paper's study, which takes seconds
ensembles:
  aggregated:  # its name, and its group in the results
    generator: aggregated  # or random, layered, checkerboard, inclusions, spheres, fibres, array, lognormal
    blocks: 60  # or 60x220, or 24x24x24
    count: 8  # raise it later: only the new geometries are computed
    seed: 1
    volume_fraction: 0.5
    diffusivity_ratio: [10, 100]  # a list is swept
  # mine:
  #   files: [scans/*.png]  # relative to this file; each is one geometry
  #   phases: {0: 0.01, 255: 1}
k: [1, 2, 3, 5, 10, 30]  # blocks along a cell's edge; the last cell takes the remainder, and 1 is the fine model
cell_bc: [periodic, uniform, confined]  # the boundary conditions under which each cell's tensor is found
compare: []  # more methods: oversampled, multiscale, multiscale-corrected, multiscale-iterated
bc: [BC1, BC2]  # the flow along x, and the flow along y
mesh: [constant, varying]  # solve the coarse model on the fine mesh, and with one element per cell
