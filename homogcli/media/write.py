"""Writes a medium to a file."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from homogcli.atomic import atomic_path
from homogcli.errors import InputError
from homogcli.media import formats
from homogcli.media.formats.network_parts import write_with_network
from homogcli.media.guard import guard_outputs
from homogcli.model.checks import check_values
from homogcli.model.grid import Grid
from homogcli.model.medium import Medium


def check_output(path: str | os.PathLike[str], grid: Grid | None = None, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work, a path that cannot be written, cannot hold `grid` or is among `inputs`."""
    path = Path(path)
    guard_outputs([path], inputs)
    formats.writer(path)
    if grid is not None and path.suffix.lower() == ".vti":
        from homogcli.media.formats.vtk.export import require_even

        require_even(grid)


def write_medium(
    path: str | os.PathLike[str], medium: Medium | ArrayLike, attributes: Mapping[str, Any] | None = None
) -> None:
    """Write a medium so that `read_medium` reads it back. The file appears whole or not at all.

    path: ends in .h5, .npy, .csv, .vti, .vtr or .grdecl.
    medium: a `Medium`, or an array [y, x] or [z, y, x], with two more axes for a tensor field.
    attributes: text, numbers and lists of numbers, kept where the format has a place for them.

    >>> import tempfile, homogcli
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_medium(f"{folder}/layers.h5", Medium([[1, 1], [0.01, 0.01]], spacing=(2, [1, 3])))
    ...     homogcli.read_medium(f"{folder}/layers.h5")
    Medium(scalar D from 0.01 to 1 on Grid(2x2 blocks; widths x: 2, y: 1 to 3))
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"write_medium needs the path of a file first, not a {type(path).__name__}.")
    path = Path(os.path.expanduser(path))
    medium = medium if isinstance(medium, Medium) else Medium(medium)
    check_values(medium.D, medium.dim)
    check_output(path, medium.grid, medium.files)
    given = {name: value for name, value in (attributes or {}).items() if value is not None}
    with atomic_path(path) as temporary:
        write_with_network(formats.writer(path), temporary, medium, given)
