"""Several scans of one material, as one record."""

from collections.abc import Sequence
from math import nan

import numpy as np
from scipy.special import chdtrc

from homogcli.errors import InputError, option, warn
from homogcli.model.arrays import Array
from homogcli.sample import scatter
from homogcli.sample.answer import with_answer
from homogcli.sample.budget import ErrorPart, doubt, summed
from homogcli.sample.record import Record, plain

_CHANCE = 0.05  # the p-value below which the scans differ by more than their own intervals explain
# The figure of a record that each field of an ErrorPart bounds.
_KEYS = ("value", "value", "tortuosity_factor", "tortuosity_factor", "porosity", "porosity")


def pooled(records: Sequence[Record]) -> Record:
    """Return the scans' mean by volume. Only its sampling error shrinks, since all scans share the others."""
    first = records[0]
    if len(records) < 2 or any(it["axes"] != first["axes"] or it["unit"] != first["unit"] for it in records):
        raise InputError(f"{option('pool')} needs two or more scans, with the same axes and unit of length.")
    volumes = np.array([it["volume"] for it in records])
    shares = volumes / volumes.sum()

    def each(key: str, source: str | None = None) -> Array:
        """Return a figure of every scan, or one end of a part's range of it."""
        found = [(it["parts"].get(source, {}) if source else it).get(key) for it in records]
        shape = () if key.startswith("porosity") else len(first["axes"])
        return np.array([np.full(shape, nan if it is None else it, float) for it in found])

    values = [shares @ each(key) for key in _KEYS]
    parts, doubts = {}, [it for record in records for it in record["doubts"] if it["part"] != "sampling"]
    for source in dict.fromkeys(name for it in records for name in it["parts"] if name != "sampling"):
        ends = [each(end, source) for end in ErrorPart._fields]
        known = [np.where(np.isnan(end), each(key), end) for end, key in zip(ends, _KEYS, strict=True)]
        unknown = (np.isnan(end).all(axis=0) for end in ends)
        parts[source] = ErrorPart(
            *(np.where(no, nan, shares @ it) for no, it in zip(unknown, known, strict=True))
        )
    pairs = zip(_KEYS[1::2], ErrorPart._fields[1::2], strict=True)
    with np.errstate(invalid="ignore"):
        halves, differ = zip(
            *(_half_width(each(k), each(end, "sampling"), shares) for k, end in pairs), strict=True
        )
    signed = (sign * half for half in halves for sign in (-1, 1))
    parts["sampling"] = ErrorPart(
        *(np.maximum(value + it, 0) for value, it in zip(values, signed, strict=True))
    )
    if differ[0]:
        warn("the scans differ by more than their own intervals explain, so their scatter counts instead.")

    total = summed(parts.values(), values, ErrorPart(*(each(end).sum(axis=0) for end in ErrorPart._fields)))
    record = {key: first[key] for key in ("version", "axes", "unit", "cell_bc", "phases", "labelled")}
    record |= {"file": "pooled", "scans": len(records), "volume": volumes.sum()}
    record |= dict(zip(_KEYS, values, strict=True)) | total._asdict()
    record |= {"parts": {name: part._asdict() for name, part in parts.items()}}
    record["doubts"] = [
        doubt(*key) for key in dict.fromkeys((it["part"], (*it["axes"],), it["message"]) for it in doubts)
    ]
    return with_answer(plain(record))


def _half_width(values: Array, highs: Array, shares: Array) -> tuple[Array, bool]:
    """Return the half-width for the scans' mean, and whether they differ by more than chance.

    It follows from their own intervals, if all have one and Cochran's Q test finds them alike. Otherwise it
    is Student's, from the scatter between the scans.
    """
    own = highs - values
    within = np.sqrt(shares**2 @ own**2)
    between = np.apply_along_axis(scatter.half_width, 0, values)
    standard = (values - shares @ values) / np.maximum(own / 2, 1e-300)  # A half-width is about 2 errors.
    differ = chdtrc(len(values) - 1, np.square(standard.clip(-1e9, 1e9)).sum(axis=0)) < _CHANCE
    return np.where(differ | np.isnan(within), np.fmax(between, within), within), bool(differ.any())
