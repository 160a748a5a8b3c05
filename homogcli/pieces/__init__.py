"""Guaranteed bounds on the confined two-point diffusivity of a scan that is too large to solve whole.

The bounds are the two classical variational principles of a network of resistors (Doyle and Snell, "Random
Walks and Electric Networks", 1984). By Dirichlet's, the energy of any potential with the right values at the
two ends is an upper bound on the conductance. By Thomson's, the squared rate over the dissipation of any
conservative flux is a lower bound.

The scan is cut into columns along the flow. Each pass minimises the energy, and then the dissipation, within
every column while the cuts keep their potential or their flux. The cuts then move, so this is Schwarz's
alternating method (Lions, "On the Schwarz alternating method I", 1988), and neither bound can get worse.
"""
