"""Grids in the keyword format of the Eclipse reservoir simulator. x, y and z are its I, J and K."""

from homogcli.media.formats.eclipse.export import write
from homogcli.media.formats.eclipse.reading import read

__all__ = ["read", "write"]
