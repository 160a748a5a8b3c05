"""Text: a row of blocks on each line, a list of blocks, or a grid under an ESRI, GSLIB or MODFLOW header."""

from pathlib import Path

from homogcli.errors import InputError, option
from homogcli.media.contents import Contents
from homogcli.media.formats.tables import esri, gslib, modflow, plane
from homogcli.media.formats.tables.export import write
from homogcli.media.formats.text import read_lines
from homogcli.media.options import Options

__all__ = ["read", "write"]

_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}  # from East Asian keyboards


def read(path: Path, options: Options) -> Contents:
    lines = [line if line.isascii() else line.translate(_FULL_WIDTH) for line in read_lines(path)]
    if found := gslib.read(lines, options):
        return found
    if options.select:
        raise InputError(f"{option('select')} does not apply to a table. Leave it out.")
    return esri.read(path, lines, options) or modflow.read(lines, options) or plane.read(lines, options)
