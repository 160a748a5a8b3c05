"""The names in a results file, for those who write it and those who read it."""

from pathlib import Path

FORMAT = "homog results"
# A study that format 1 can describe is written as that, so that every release opens it.
FORMAT_VERSION = 2

DESIGN_AXES = ("k", "method", "bc", "mesh")
ERRORS = ("E_U", "E_J", "E_J_eff", "E_flux", "E_U_cells", "E_U_unfitted", "E_U_cells_unfitted")
# What is measured at each point of the design. A dataset <name>_G holds it for each geometry.
SCALARS = (*ERRORS, "nodes_left_out")
VECTORS = ("flux", "flux_eff", "fine_flux")
# What is measured at each time, and the axes of its dataset <name>_G after those of the geometry.
TIME_ERRORS = ("E_U_t", "E_change_t")
IN_TIME = {
    **dict.fromkeys((*TIME_ERRORS, "stored", "uptake", "outflow"), (*DESIGN_AXES, "time")),
    **dict.fromkeys(("fine_stored", "fine_uptake", "fine_outflow"), ("bc", "time")),
    "time_lag": DESIGN_AXES,
    "fine_time_lag": ("bc",),
}
# The order in a journal's tables. New measures go last: a table that ends early lacks them.
COLUMNS = (*ERRORS[:3], "nodes_left_out", *VECTORS, *ERRORS[3:], *IN_TIME)


def group_name(ensemble: str) -> str:
    """The ensemble's name, but for what HDF5 would take as a path."""
    return ensemble.replace(".", "%2E") if ensemble in (".", "..") else ensemble.replace("/", "%2F")


def parts_group(index: tuple[int, ...]) -> str:
    """Return where, in its ensemble's group, a medium keeps the fields that have no common dataset."""
    return f"parts/{','.join(map(str, index))}"


def journal_path(results: Path) -> Path:
    return results.with_name(results.name + ".journal")


def block_length(points: int) -> int:
    """How many geometries are read or written at a time, so that memory does not grow with their number."""
    return max(1, min(128, 16384 // points))
