"""Conjugate gradients preconditioned by black box multigrid, for large symmetric systems in 2D.

The method follows Dendy, "Black box multigrid" (1982). Each coarser lattice keeps every other row and column.
The interpolation P is weighted by the conductances, so that it follows jumps in D. The coarse operator is the
Galerkin product PᵀAP, which is again a nine-point stencil. A cycle smooths by Gauss-Seidel before and after
its coarse correction, and solves the coarsest level by sparse LU.

The cycle misses slow modes at high contrast. So the solver declines a system in which the conductances on two
sides of a node differ too much, and gives up early if it converges slowly. The next solver then takes over.

solver.py has the iteration, levels.py the cycle, stencils.py and transfers.py its kernels, and balance.py the
residual in float64.
"""
