"""The writer and the readers of results files share these names of datasets, axes and groups."""

import zlib
from collections.abc import Container
from pathlib import Path

FORMAT = "homog results"
FORMAT_VERSION = 3  # the newest; a study is written in the oldest that can describe it
RECORDS = "properties_G"

DESIGN_AXES = ("k", "method", "bc", "mesh")
FLOW_ERRORS = ("E_U", "E_J", "E_J_eff", "E_flux", "E_U_cells", "E_U_unfitted", "E_U_cells_unfitted")
WELL_ERRORS = ("E_wells", "E_wells_unfitted")
ERRORS = (*FLOW_ERRORS, *WELL_ERRORS)
# What is measured at each point of the design. A dataset <name>_G holds it for each geometry.
SCALARS = (*ERRORS, "nodes_left_out")
VECTORS = ("flux", "flux_eff", "fine_flux")
# The measures of transient problems, each with the axes that its dataset <name>_G has after the geometry.
TIME_ERRORS = ("E_U_t", "E_change_t")
IN_TIME = {
    **dict.fromkeys((*TIME_ERRORS, "stored", "uptake", "outflow"), (*DESIGN_AXES, "time")),
    **dict.fromkeys(("fine_stored", "fine_uptake", "fine_outflow"), ("bc", "time")),
    "time_lag": DESIGN_AXES,
    "fine_time_lag": ("bc",),
}
# The order of columns in a journal's tables. New measures go last, so that older tables stay readable.
COLUMNS = (*ERRORS[:3], "nodes_left_out", *VECTORS, *FLOW_ERRORS[3:], *IN_TIME, *WELL_ERRORS)


def group_name(ensemble: str) -> str:
    """Return the name of an ensemble's HDF5 group, with escapes for what HDF5 would take as a path."""
    return ensemble.replace(".", "%2E") if ensemble in (".", "..") else ensemble.replace("/", "%2F")


def spacing_name(swept: Container[str]) -> str:
    """Return the name of the dataset of block sizes: `spacing`, unless a swept option has that name."""
    return "block_spacing" if "spacing" in swept else "spacing"


def sealed(record: str) -> str:
    """Append a checksum to a JSON object as its last key, since HDF5 does not checksum such text."""
    return f'{record[:-1]}, "checksum": {zlib.crc32(record.encode())}}}'


def unsealed(text: str) -> str:
    record = text.rpartition(', "checksum": ')[0] + "}"
    if sealed(record) != text:
        raise ValueError("a record of properties fails its checksum")
    return record


def parts_group(index: tuple[int, ...]) -> str:
    """Return the subgroup for those fields of one medium that have no dataset in the ensemble's group."""
    return f"parts/{','.join(map(str, index))}"


def journal_path(results: Path) -> Path:
    return results.with_name(results.name + ".journal")


def block_length(points: int) -> int:
    """Return how many geometries form a batch, which is read or written at once to bound the memory."""
    return max(1, min(128, 16384 // points))
