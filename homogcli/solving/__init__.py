"""Solves problems with a scheme, and takes care of blocks that do not conduct and of rounding."""
