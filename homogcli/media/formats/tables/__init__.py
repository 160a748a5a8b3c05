"""This package reads text files: plain tables, lists of blocks, and ESRI, GSLIB and MODFLOW grids."""

import re
from pathlib import Path

from homogcli.errors import InputError, option
from homogcli.media.contents import Contents
from homogcli.media.formats.tables import esri, gslib, modflow, plane
from homogcli.media.formats.tables.export import write
from homogcli.media.formats.text import read_lines
from homogcli.media.options import Options

__all__ = ["read", "write"]

_REMARKS = 100  # Titles and comments are looked for in this many lines at each end of the file.
# This maps the full-width characters of East Asian keyboards to ASCII.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


def read(path: Path, options: Options) -> Contents:
    lines = [line if line.isascii() else line.translate(_FULL_WIDTH) for line in read_lines(path)]
    contents = gslib.read(lines, options)
    if options.select and not contents:
        raise InputError(f"{option('select')} does not apply to a table. Leave it out.")
    contents = contents or esri.read(lines, options) or modflow.read(path, lines, options)
    contents = contents or plane.read(lines, options)
    # The readers have blanked the header lines that they applied, so only unused text becomes a note.
    remarks = (line for line in {*lines[:_REMARKS], *lines[-_REMARKS:]} if re.match(r"\W*[^\W\d]", line))
    contents.notes["its titles and comments"] = "\n".join(sorted(remarks))
    return contents
