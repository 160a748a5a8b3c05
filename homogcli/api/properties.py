"""The properties of one medium, as `homog analyse` and a study of properties find them."""

import numpy as np

from homogcli.api.tensors import tensor
from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.sample.record import Record, plain
from homogcli.sample.settings import Settings
from homogcli.version import __version__

_AS_IN_TENSOR = (
    "shape", "axes", "spacing", "cell_bc", "refine", "porosity", "phases", "phase_fractions", "percolates",
    "tortuosity_factor", "formation_factor", "bruggeman_exponent", "arithmetic_mean", "harmonic_mean",
)  # fmt: skip


def properties_of(medium: Medium, settings: Settings) -> Record:
    """Return the record of a medium. Its lists have an entry for each axis, NaN where none was found."""
    found = tensor(medium, settings.cell_bc, settings.refine, scheme=settings.scheme, axis=settings.axis)

    def diagonal(of: Array | None) -> Array:
        return np.full(medium.dim, np.nan) if of is None else np.diagonal(of)

    record = {"version": __version__, "unit": medium.unit, "threshold": medium.threshold}
    record |= {key: getattr(found, key) for key in _AS_IN_TENSOR}
    record |= {"value": diagonal(found.best), "low": diagonal(found.lower), "high": diagonal(found.upper)}
    return plain(record | {"tensor": found.best, "lower": record["low"], "upper": record["high"]})
