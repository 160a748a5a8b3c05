"""Solving problems with a scheme, zeros and rounding included."""
