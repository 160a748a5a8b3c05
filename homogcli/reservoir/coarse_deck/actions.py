"""What a coarse deck does with each keyword of the fine one."""

import re
from enum import Enum, auto

from homogcli.errors import InputError
from homogcli.reservoir import keywords as known
from homogcli.reservoir.keywords import names
from homogcli.reservoir.other_keywords import (
    ARRAY_SECTIONS,
    OPTIONAL_INDICES,
    holds_cells,
    is_cell_array,
    is_free_of_cells,
)
from homogcli.reservoir.records import Keyword
from homogcli.reservoir.values import number
from homogcli.reservoir.well_records import WELL_KEYWORDS

# Reading has already followed these. A coarse grid needs its NNC records, whatever NONNC says.
_SPENT = known.LINE_DIRECTIVES | names("IMPORT GDFILE PATHS BOX ENDBOX NONNC")
_COPIED_IN_GRID = names("INIT NOGGF GRIDFILE RPTGRID RPTGRIDL RPTINIT JFUNC JFUNCR THPRESFT")
_IN_COARSE_GRID = frozenset().union(
    known.CELL_ARRAYS,
    known.TRANSMISSIBILITIES,
    known.GEOMETRY,
    known.DIMENSIONS,
    known.ON_THE_MAP,
    names("NEWTRAN OLDTRAN OLDTRANR COORDSYS MINPV MINPORV PINCH FAULTS MULTFLT MULTREGT NNC EDITNNC"),
)
# In an expression, a block's vector is followed by I J K, and a connection's by a well and I J K.
_VECTOR_OF_CELL = re.compile(r"""\b(B\w+|C\w+['"]?\s+\S+)['"]?(\s+\d+){3}\b""", re.IGNORECASE)
_OTHERWISE = "or write the grid alone, to a .grdecl file"


class Action(Enum):
    COPY = auto()
    OMIT = auto()  # The keyword only directs the reading.
    GRID = auto()  # The coarse grid has its effect.
    ARRAY = auto()  # It gives or changes the values of cells, outside the grid's sections.
    INDICES = auto()  # Its records get the coarse grid's size or indices.
    WELLS = auto()


def action_for(keyword: Keyword) -> Action:
    """Return what becomes of a keyword. One that can be neither converted nor copied is an error."""
    name, section = keyword.name, keyword.section
    if name in _SPENT:
        return Action.OMIT
    if name in known.SECTIONS:
        return Action.COPY
    if name in ("AQUANCON", "FAULTDIM") or (name in known.DIMENSIONS and section == "RUNSPEC"):
        return Action.INDICES
    if section in known.GRID_SECTIONS:
        if name in _IN_COARSE_GRID or name in known.OPERATIONS:
            return Action.GRID
        if name in _COPIED_IN_GRID:
            return Action.COPY
    elif section == "SUMMARY" and holds_cells(name, section) and name[0] in "BC":
        return Action.INDICES
    elif is_cell_array(name, section) or (name in known.OPERATIONS and section in ARRAY_SECTIONS):
        return Action.ARRAY
    elif name in WELL_KEYWORDS and section == "SCHEDULE":
        return Action.WELLS
    _require_no_cells(keyword)
    return Action.COPY


def _require_no_cells(keyword: Keyword) -> None:
    name, section = keyword.name, keyword.section
    if name in OPTIONAL_INDICES and section != "SUMMARY":
        if any(item and number(item) != 0 for row in keyword.rows(0) for item in row[OPTIONAL_INDICES[name]]):
            raise refusal(keyword, "names single cells", "Leave its I, J and K to their defaults")
    elif keyword.values is not None or holds_cells(name, section):
        raise refusal(keyword, "holds cell indices or cell values")
    elif not is_free_of_cells(name, section):
        raise InputError(
            f"{keyword} may hold cell indices or cell values, and homog cannot convert it, so a coarse deck "
            f"cannot have it. Correct its name, or remove it, {_OTHERWISE}."
        )
    if name in ("ACTIONX", "UDQ") and keyword.records:
        expressions = " / ".join(" ".join(record) for record in keyword.records[name == "ACTIONX" :])
        if vector := _VECTOR_OF_CELL.search(expressions):
            raise refusal(keyword, f"uses the vector {vector[0]:.40} of a single cell", "Remove that record")


def refusal(what: object, holds: str, remedy: str = "Remove it") -> InputError:
    """Return the error for a part of the fine deck that a coarse deck cannot have."""
    return InputError(
        f"{what} {holds}, which homog cannot convert for a coarse deck. {remedy}, {_OTHERWISE}."
    )
