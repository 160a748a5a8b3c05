"""This package reads and writes VTK's image data (.vti) and rectilinear grids (.vtr), as ParaView uses."""

from homogcli.media.formats.vtk.export import write
from homogcli.media.formats.vtk.pieces import read

__all__ = ["read", "write"]
