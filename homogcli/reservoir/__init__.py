"""All that is particular to reservoirs: decks, corner-point geometry, and grids for a simulator.

x, y and z are the simulator's I, J and K. `media.formats` finds the readers and the writer by their names.
"""
