"""What each Eclipse keyword means to us. In the GRID and EDIT sections, one that is not here is an error."""

import re


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


GRID_SECTIONS = _names("GRID EDIT")
OTHER_SECTIONS = _names("RUNSPEC PROPS REGIONS SOLUTION SUMMARY SCHEDULE OPTIMIZE")

PERMEABILITIES = ("PERMX", "PERMY", "PERMZ")
SIZES = ("DX", "DY", "DZ")
# Arrays that we do not apply, with the one value at which they change nothing.
NEUTRAL = {
    **dict.fromkeys(_names("NTG MULTX MULTY MULTZ MULTX- MULTY- MULTZ-"), 1.0),
    **dict.fromkeys(_names("PERMXY PERMYZ PERMZX PERMYX PERMZY PERMXZ"), 0.0),
}
PORE_VOLUMES = ("MULTPV", "PORV")  # a zero closes the cell
CELL_ARRAYS = frozenset({*PERMEABILITIES, *SIZES, *NEUTRAL, *PORE_VOLUMES, "ACTNUM", "TOPS", "PORO"})
GEOMETRY = _names("COORD ZCORN DXV DYV DZV DEPTHZ")
OPERATIONS = _names("EQUALS ADD MULTIPLY COPY MINVALUE MAXVALUE")
# These can close cells or join them, depending on their threshold.
THRESHOLDS = _names("MINPV MINPORV PINCH")

# Without effect on permeability and connections, by the number of records that follow.
NO_RECORD = _names("ECHO NOECHO INIT NEWTRAN OLDTRAN NOGGF NONNC NOWARN WARN METRIC FIELD LAB ENDBOX")
ONE_RECORD = _names(
    "MAPAXES MAPUNITS GRIDUNIT GDORIENT GRIDFILE RPTGRID RPTGRIDL RPTINIT MESSAGES FILEUNIT JFUNC JFUNCR "
    "COORDSYS"
)
ON_THE_MAP = ("MAPUNITS", "MAPAXES", "GRIDUNIT", "GDORIENT")  # a coarse grid inherits these
MANY_RECORDS = _names("FAULTS THPRESFT PATHS")
DIMENSIONS = _names("DIMENS SPECGRID")
WITHOUT_CELL_VALUES = NO_RECORD | ONE_RECORD | MANY_RECORDS | DIMENSIONS | GEOMETRY | THRESHOLDS

# Refused wherever they stand: they change permeability, connections or the kind of grid.
_NOT_APPLIED = re.compile(
    r"MULT(?!NUM$|PV$|IPLY$|OUT|SAVE$|IN$|REAL$|SIG).*|TRAN(X|Y|Z|R|THT|GL)|H?MMULT.*|HMMLT.*|PERM(R|THT|AVE|[IJK])"
    r"|(EDIT)?NNCR?|PINCHREG|PINCHNUM|MINPVV|DZNET|RADIAL|SPIDER|INRAD|OUTRAD|DRV?|DTHETAV?|DUALPORO|DUALPERM"
    r"|CARFIN|RADFIN4?|REFINE|COARSEN|AQUNUM|AQUCON|GDFILE|IMPORT|ADDZCORN|EQLZCORN"
)
# Refused in the GRID and EDIT sections. Elsewhere they act on other arrays.
OTHER_OPERATIONS = _names("OPERATE OPERATER EQUALREG ADDREG MULTIREG COPYREG COPYBOX")


def is_not_applied(name: str) -> bool:
    return name not in NEUTRAL and name not in OTHER_OPERATIONS and bool(_NOT_APPLIED.fullmatch(name))


def changes_flow(name: str) -> bool:
    return is_not_applied(name) or name in (*NEUTRAL, *PERMEABILITIES, "ACTNUM")
