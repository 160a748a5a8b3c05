"""The keywords that define a grid. In the GRID and EDIT sections, one that is not listed here is an error."""

import re


def names(text: str) -> frozenset[str]:
    """Return the keywords that a text lists."""
    return frozenset(text.split())


GRID_SECTIONS = names("GRID EDIT")
OTHER_SECTIONS = names("RUNSPEC PROPS REGIONS SOLUTION SUMMARY SCHEDULE OPTIMIZE")
SECTIONS = GRID_SECTIONS | OTHER_SECTIONS
# These only say which lines are read, so they may stand between the records of another keyword.
LINE_DIRECTIVES = names("INCLUDE ENDINC SKIP SKIP100 SKIP300 ENDSKIP")

PERMEABILITIES = ("PERMX", "PERMY", "PERMZ")
OFF_DIAGONAL = names("PERMXY PERMYZ PERMZX PERMYX PERMZY PERMXZ")  # refused unless 0
SIZES = ("DX", "DY", "DZ")
MULTIPLIERS = names("MULTX MULTY MULTZ MULTX- MULTY- MULTZ-")
TRANSMISSIBILITIES = ("TRANX", "TRANY", "TRANZ")
REGIONS = {"M": "MULTNUM", "F": "FLUXNUM", "O": "OPERNUM"}
DEFAULTS = {
    **dict.fromkeys((*MULTIPLIERS, "NTG", "ACTNUM", "MULTPV", "MULTNUM", "EQLNUM"), 1.0),
    **dict.fromkeys((*OFF_DIAGONAL, "MINPVV"), 0.0),
}
FROM_THE_TOP = (*PERMEABILITIES, "PORO")  # a cell without a value takes the top layer's
CELL_ARRAYS = frozenset({*FROM_THE_TOP, *SIZES, *DEFAULTS, *REGIONS.values(), "TOPS", "PORV"}) - {"EQLNUM"}
GEOMETRY = names("COORD ZCORN DXV DYV DZV DEPTHZ")
BOX_OPERATIONS = names("EQUALS ADD MULTIPLY COPY MINVALUE MAXVALUE")
REGION_OPERATIONS = {"EQUALREG": "EQUALS", "ADDREG": "ADD", "MULTIREG": "MULTIPLY", "COPYREG": "COPY"}
OPERATIONS = BOX_OPERATIONS | {*REGION_OPERATIONS, "OPERATE", "OPERATER", "COPYBOX"}
UNITS = names("METRIC FIELD LAB PVT-M")

# The keywords that are no cell arrays, by the number of records that follow.
NO_RECORD = UNITS | names("ECHO NOECHO INIT NEWTRAN OLDTRAN OLDTRANR NOGGF NONNC NOWARN WARN ENDBOX")
ONE_RECORD = names(
    "MAPAXES MAPUNITS GRIDUNIT GDORIENT GRIDFILE RPTGRID RPTGRIDL RPTINIT MESSAGES FILEUNIT JFUNC JFUNCR "
    "COORDSYS MINPV MINPORV PINCH GRIDOPTS GDFILE IMPORT"
)
MANY_RECORDS = names("FAULTS MULTFLT MULTREGT NNC EDITNNC THPRESFT PATHS BC BCCON AQUANCON AQUCT AQUFETP")
DIMENSIONS = names("DIMENS SPECGRID")
WITHOUT_CELL_VALUES = NO_RECORD | ONE_RECORD | MANY_RECORDS | DIMENSIONS | GEOMETRY

ON_THE_MAP = ("MAPUNITS", "MAPAXES", "GRIDUNIT", "GDORIENT")  # a coarse grid inherits these
IN_RUNSPEC = DIMENSIONS | UNITS | {"PATHS", "GRIDOPTS", "NONNC"}  # what bears on the grid there

# What cannot be read from a simulator's own files either.
NEVER_READ = LOCAL_GRID, RADIAL, DUAL = (
    "makes a local grid",
    "belongs to a radial grid",
    "gives each place two cells",
)
# Refused wherever they stand, each with what it does.
_NOT_APPLIED = {
    "CARFIN|RADFIN4?|REFINE|COARSEN": LOCAL_GRID,
    "EDITNNCR|PINCHREG|PINCHNUM|PINCHXY|PINCHOUT|AQUNUM|AQUCON": "connects cells that are not neighbours",
    "RADIAL|SPIDER|INRAD|OUTRAD|DRV?|DTHETAV?|(MULT|TRAN|PERM)(R|THT)-?": RADIAL,
    "DUALPORO|DUALPERM": DUAL,
    "ADDZCORN|EQLZCORN": "moves the corners",
    r"MULT(?!([XYZ]-?|NUM|PV|IPLY|IREG|FLT|REGT|SAVE|IN|REAL)$|OUT|SIG).*|TRANGL|H?MMULT.*|HMMLT.*"
    "|PERM(AVE|[IJK])|DZNET": "changes the transmissibilities or pore volumes",
}


def unapplied_effect(name: str) -> str | None:
    """Return what a keyword does to the grid if homog cannot apply it, and None for any other keyword."""
    return next((effect for pattern, effect in _NOT_APPLIED.items() if re.fullmatch(pattern, name)), None)


def slip_for(name: str) -> str | None:
    """Return the array that an unknown name probably misspells, by one letter or by the letters' order."""
    edits = (f"{name[:i]}.?{name[i + skip :]}" for i in range(len(name) + 1) for skip in (0, 1))
    near = "|".join(edits) if re.fullmatch(r"[\w-]{1,9}", name) else ""
    arrays = (*PERMEABILITIES, *sorted(MULTIPLIERS), "NTG", "ACTNUM", "PORO", "MULTPV")
    return next((a for a in arrays if sorted(a) == sorted(name) or re.fullmatch(near, a)), None)


def changes_flow(name: str) -> bool:
    """Return whether a keyword changes the transmissibilities or the active cells."""
    arrays = (*MULTIPLIERS, *TRANSMISSIBILITIES, *PERMEABILITIES, *OFF_DIAGONAL)
    return name in (*arrays, "NTG", "ACTNUM", "MULTFLT", "MULTREGT", "NNC", "EDITNNC", "GDFILE")
