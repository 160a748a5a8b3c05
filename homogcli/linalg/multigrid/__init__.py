"""Large problems: matrix-free conjugate gradients, preconditioned by aggregation multigrid."""
