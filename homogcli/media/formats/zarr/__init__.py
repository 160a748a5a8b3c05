"""Zarr stores of version 2 and 3 in a folder: plain arrays, xarray's datasets and OME-Zarr images."""

from homogcli.media.formats.zarr.arrays import read

__all__ = ["read"]
