"""Linear systems on a lattice of nodes, and their solvers. Nothing here knows of media or schemes."""
