ensembles:
  coated: {generator: random, blocks: 6, count: 2, interface: [0, 0.25], spacing: [1, [1, 1, 2, 2, 1, 1]]}
  dipping: {files: [dipping.grdecl]}
k: [2]
cell_bc: confined
bc: [BC1, {heated: {xmin: 0, source: 1}}]
mesh: varying
times: [1]
figures: [{kind: cells, ensemble: dipping}]
