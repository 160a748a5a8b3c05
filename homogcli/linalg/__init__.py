"""Linear systems on a lattice of nodes or a network, and their solvers.

Nothing here knows of media or schemes. system.py defines the equations and their terms, solver.py the
solvers' interface, and choice.py which solver takes which system.
"""
