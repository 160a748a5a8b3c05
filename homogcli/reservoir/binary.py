"""The simulators' files of named arrays, such as .EGRID and .INIT, as keywords of a deck."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import resfo

from homogcli.errors import InputError
from homogcli.machine import is_out_of_memory, require_memory
from homogcli.reservoir import keywords as known
from homogcli.reservoir.records import Keyword, not_applied

Arrays = dict[str, np.ndarray]


def _entries(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the name and the values of each array, from a binary file or one in the formatted form."""
    require_memory(6 * path.stat().st_size, f"the arrays in {path.name}", "Export a smaller grid.")
    try:
        for entry in resfo.lazy_read(path):
            yield entry.read_keyword().strip(), np.asarray(entry.read_array())
    except Exception as error:  # resfo raises every kind of exception on a damaged file
        if is_out_of_memory(error) or isinstance(error, PermissionError):
            raise
        raise InputError(
            f"{path.name} cannot be read as a simulator's file of arrays ({error!s:.100}). It is damaged, "
            "cut short or in another format: write or copy it again."
        ) from error


def arrays_in(path: Path) -> Arrays:
    """Return the arrays of an .EGRID or an .INIT file. Local, dual and radial grids are refused."""
    arrays = dict(_entries(path))
    kind = np.pad(arrays.get("FILEHEAD", []), (0, 6))
    is_radial = arrays.get("GRIDHEAD", np.zeros(27))[26:27].any()
    for is_so, effect in (
        ("LGR" in arrays or "CORSNUM" in arrays, known.LOCAL_GRID),
        (kind[5], known.DUAL),
        (is_radial, known.RADIAL),
    ):
        if is_so:
            raise not_applied(f"a part of {path.name}", effect)
    return arrays


def _keyword(name: str, values: np.ndarray, path: Path, section: str) -> Keyword:
    keyword = Keyword(name, f"in {path.name}", section, path)
    if name in (*known.ON_THE_MAP, *known.DIMENSIONS) or values.dtype.kind not in "iuf":
        texts = (
            value.decode(errors="replace") if isinstance(value, bytes) else value for value in values.flat
        )
        keyword.records = [[" ".join(str(text).strip() for text in texts)]]
    else:
        keyword.values = values.astype(float)
    return keyword


def imported_keywords(path: Path, section: str) -> list[Keyword]:
    """Return the arrays of a file that IMPORT names."""
    return [_keyword(name, values, path, section) for name, values in _entries(path)]


def grid_keywords(path: Path, section: str = "GRID", arrays: Arrays | None = None) -> list[Keyword]:
    """Return the dimensions, the corners, the active cells and the map of an .EGRID file."""
    arrays = arrays or arrays_in(path)
    if lacking := [name for name in ("GRIDHEAD", "COORD", "ZCORN") if name not in arrays]:
        raise InputError(
            f"{path.name} lacks {' and '.join(lacking)}, so it is no .EGRID file of a corner-point grid. "
            "Have the simulator write one, with GRIDFILE 0 1 /."
        )
    found = {"DIMENS": arrays["GRIDHEAD"][1:4]}
    found |= {
        name: arrays[name] for name in (*known.ON_THE_MAP, "COORD", "ZCORN", "ACTNUM") if name in arrays
    }
    return [_keyword(name, values, path, section) for name, values in found.items()]
