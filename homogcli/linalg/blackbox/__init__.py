"""Dendy's black box multigrid, for large symmetric systems in 2D."""
