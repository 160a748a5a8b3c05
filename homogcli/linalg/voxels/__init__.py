"""The two-point equations of a large scan in which one phase conducts, solved from its mask alone.

The algorithm is that of `linalg.multigrid`, whose coarse levels and conjugate gradients it uses: aggregation
multigrid with a K-cycle (Notay, "An aggregation-based algebraic multigrid method", 2010), on the red nodes of
a red-black ordering, within iterative refinement in mixed precision. Only the finest level differs. That one
must serve every scheme, batch and condition, so it stores each link. Here all links along an axis are equal,
so one byte for each voxel holds the matrix, and several sweeps of over-relaxation share each trip through the
memory.
"""
