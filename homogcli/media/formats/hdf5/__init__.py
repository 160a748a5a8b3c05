"""This package reads and writes HDF5. It also reads netCDF-4, DREAM.3D and MATLAB 7.3, which build on it."""

from homogcli.media.formats.hdf5.datasets import read
from homogcli.media.formats.hdf5.export import write

__all__ = ["read", "write"]
