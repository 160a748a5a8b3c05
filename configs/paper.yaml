# The paper's Tests 1 and 2 in full: 600 media of 60x60 blocks
ensembles:
  aggregated:
    generator: aggregated
    blocks: 60
    count: 100
    seed: 1
    volume_fraction: [0.25, 0.5, 0.75]  # a list is swept
    diffusivity_ratio: [10, 100]
k: [1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30]  # blocks along a cell's edge
cell_bc: [periodic, uniform, confined]
bc: [BC1, BC2]  # the flow along x, and the flow along y
mesh: [constant, varying]  # the fine mesh (Test 1), and one element per cell (Test 2)
refine: {fine: 1, cell: 3}  # elements per block edge, in the fine model and in the cell problems
