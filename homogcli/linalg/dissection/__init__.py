"""Direct solves by multifrontal elimination in a nested dissection order.

The order follows George, "Nested dissection of a regular finite element mesh" (1973), and the elimination
Duff and Reid, "The multifrontal solution of indefinite sparse symmetric linear equations" (1983). The lattice
is cut in halves, recursively. Going back up, the matrices of the halves are summed into a dense matrix, the
front. The unknowns that touch nothing outside it, its pivots, are eliminated, and the Schur complement on the
others is passed up. Boundary conditions enter only in the last merges, so equal regions are condensed once,
and large cells reuse the work on small ones. Rows are never exchanged: fronts.py says how the pivots stay
accurate, and `check_balance` guards matrices that are not positive definite.

These words recur:

- A part is a rectangle of elements, known only by its Schur complement on its boundary nodes (parts.py).
- A table is a flat array that holds the matrices of parts, each packed into one row.
- A plan lists the fronts, and depends on no values (plan.py). A program is a plan as index lists
  (program.py).
- A lane is one slot of a vector register. Small fronts are eliminated for four problems at once, one in each
  lane (lanes.py, fronts.py, tracing.py). Large fronts go to BLAS, one problem at a time (dense.py).

Start reading at solver.py. It calls elimination.py for nodal values, and cells.py for effective tensors.
two_level.py is an iterative solver that uses this elimination on its coarse level.
"""
