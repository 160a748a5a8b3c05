"""HDF5, with netCDF-4, DREAM.3D and MATLAB 7.3 as its dialects."""

from homogcli.media.formats.hdf5.datasets import read
from homogcli.media.formats.hdf5.export import write

__all__ = ["read", "write"]
