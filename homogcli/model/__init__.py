"""What is to be solved: grids, media and problems. Nothing here solves."""
