# The paper's cell BCs in time: from when on can a coarse model be trusted?
ensembles:
  transient:
    generator: aggregated
    blocks: 60
    count: 20
    seed: 1
    volume_fraction: 0.5
    diffusivity_ratio: [10, 100]
k: [3, 6, 10, 15]
bc: [BC1]  # u starts at 0, and one side is held at 1 from then on
times: 10..1e5:13  # 13 times at equal ratios; at the last, the flow is almost steady
