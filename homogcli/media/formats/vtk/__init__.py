"""VTK's XML files of image data (.vti) and rectilinear grids (.vtr), for ParaView."""

from homogcli.media.formats.vtk.export import write
from homogcli.media.formats.vtk.pieces import read

__all__ = ["read", "write"]
