"""Text: a row of blocks on each line, a list of blocks, or a grid under an ESRI, GSLIB or MODFLOW header."""

import re
from pathlib import Path

from homogcli.errors import InputError, option
from homogcli.media.contents import Contents
from homogcli.media.formats.tables import esri, gslib, modflow, plane
from homogcli.media.formats.tables.export import write
from homogcli.media.formats.text import read_lines
from homogcli.media.options import Options

__all__ = ["read", "write"]

_REMARKS = 100  # lines at either end, among which titles and comments are looked for
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}  # from East Asian keyboards


def read(path: Path, options: Options) -> Contents:
    lines = [line if line.isascii() else line.translate(_FULL_WIDTH) for line in read_lines(path)]
    contents = gslib.read(lines, options)
    if options.select and not contents:
        raise InputError(f"{option('select')} does not apply to a table. Leave it out.")
    contents = contents or esri.read(lines, options) or modflow.read(path, lines, options)
    contents = contents or plane.read(lines, options)
    # Those readers have blanked the lines of their headers that they applied.
    remarks = (line for line in {*lines[:_REMARKS], *lines[-_REMARKS:]} if re.match(r"\W*[^\W\d]", line))
    contents.notes["its titles and comments"] = "\n".join(sorted(remarks))
    return contents
