"""Large problems, by matrix-free conjugate gradients with aggregation multigrid as the preconditioner.

The method is Notay's ("An aggregation-based algebraic multigrid method", 2010), with the K-cycle of Notay and
Vassilevski ("Recursive Krylov-based multigrid cycles", 2008). It runs in single precision within iterative
refinement, whose residuals are in double precision.

The finest level is relaxed by three red-black Gauss-Seidel sweeps, and each coarser one by a sweep each way.
Where one phase conducts on equal voxels, a link takes one byte. The first aggregates are the connected parts
of boxes of 3³ nodes. Below those, aggregates are pairs of pairs of pairs, by Notay's measure of a pair's
quality, so those of flat blocks follow the strong axis. The last level, of at most 120 nodes, is solved
directly.
"""
