# The paper's figure 1 and section 5: one medium, its cells and its solutions.
# The report solves the figures from the stored medium, so the study itself needs only k = 1.
ensembles:
  example:
    generator: aggregated
    blocks: 60
    count: 1
    seed: 13              # a medium that two small changes connect from left to right
    volume_fraction: 0.5
    diffusivity_ratio: [10, 100]
k: [1]
cell_bc: [periodic]
bc: [BC1]
figures:
  - kind: cells
    parameters: {diffusivity_ratio: 10}
    k: [12]
  - kind: contours
    parameters: {diffusivity_ratio: 100}
    k: [1, 3, 5, 10, 15, 30]
  - kind: meshes
    parameters: {diffusivity_ratio: 100}
    k: [2, 3, 6]
  - kind: changes
    parameters: {diffusivity_ratio: 100}
    k: [1, 3, 5]
    changes:              # rectangles of blocks, as [start, stop] without the stop
      - {x: [22, 26], y: [8, 10], value: 1}      # opens a path from left to right
      - {x: [36, 40], y: [29, 31], value: 1}     # opens another
      - {x: [20, 24], y: [30, 32], value: 0.01}  # cuts off an island
