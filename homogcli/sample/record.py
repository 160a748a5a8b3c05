"""A medium's properties as a record of plain values: what `--json` prints and what a study stores."""

from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from math import nan
from typing import Any

from homogcli.model.names import AXES
from homogcli.sample.settings import PARTS

Record = dict[str, Any]

_ALONG = ("component",)
# What a results file holds beside each record: a dataset's name, its key in the record, and its axes.
DATASETS: dict[str, tuple[str, tuple[str, ...]]] = {
    "D_eff": ("value", _ALONG),
    "D_low": ("low", _ALONG),
    "D_high": ("high", _ALONG),
    "D_tensor": ("tensor", ("row", "column")),
    "porosity": ("porosity", ()),
    "tortuosity_low": ("tortuosity_low", _ALONG),
    "tortuosity_high": ("tortuosity_high", _ALONG),
    "phase_fraction": ("phase_fractions", ("phase",)),
    **{
        key: (key, _ALONG)
        for key in ("tortuosity_factor", "formation_factor", "bruggeman_exponent", "percolates")
    },
}
# The columns of a table that exist for each axis: the start of their name, and their key in a record.
_BY_AXIS = {
    "D": "value",
    "D_low": "low",
    "D_high": "high",
    "tortuosity_factor": "tortuosity_factor",
    "tortuosity_low": "tortuosity_low",
    "tortuosity_high": "tortuosity_high",
    "formation_factor": "formation_factor",
    "bruggeman_exponent": "bruggeman_exponent",
    "percolates": "percolates",
}


def plain(value: Any) -> Any:
    """Return the value with lists for its arrays and tuples, and dicts with text keys for its dataclasses."""
    value = vars(value) if is_dataclass(value) else value
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def fraction_name(phases: Mapping[Any, Any] | None) -> str:
    """Return the word for the share that conducts, given the D of a scan's labels in rising order.

    Pores are the dark phase of a scan. Where that does not conduct, what does may well be a solid.
    """
    return "conducting fraction" if phases and not next(iter(phases.values())) else "porosity"


def flat_row(record: Record) -> dict[str, Any]:
    """Return the record as one row of a table, with NaN for a number that it lacks."""

    def by_axis(stem: str, values: list[Any] | None) -> dict[str, Any]:
        known = dict(zip(record.get("axes", ()), values or (), strict=False))
        return {f"{stem}_{axis}": _number(known.get(axis)) for axis in AXES}

    row = {"file": record.get("file") or "", "porosity": _number(record.get("porosity"))}
    for stem, key in _BY_AXIS.items():
        row |= by_axis(stem, record.get(key))
    row |= {key: _number(record.get(key)) for key in ("porosity_low", "porosity_high")}
    for part in PARTS:
        ends = record.get("budget", {}).get(part, {})
        row |= by_axis(f"{part}_low", ends.get("low")) | by_axis(f"{part}_high", ends.get("high"))
    for key, values in (record.get("profile") or {}).items():
        if key != "axis":
            row |= {f"slab_{number}_{key}": value for number, value in enumerate(values, 1)}
    thresholds = record.get("threshold")
    row["threshold"] = " ".join(map(str, thresholds)) if isinstance(thresholds, list) else _number(thresholds)
    row["doubts"] = " ".join(f"{it['part']}: {it['message']}" for it in record.get("doubts", ()))
    row |= {f"fraction_{label}": share for label, share in (record.get("phase_fractions") or {}).items()}
    row |= {"blocks": "x".join(map(str, record.get("shape", ()))), "error": record.get("error") or ""}
    return row


def _number(value: Any) -> Any:
    return nan if value is None else value


class Properties(Mapping[str, Any]):
    """What `analyse` found of one medium.

    Its attributes are the keys of `homog analyse --json`, with arrays for lists of numbers. As a mapping it
    is the medium's row in the CSV, so `pandas.DataFrame` takes a list of these as it is.
    """

    def __init__(self, record: Record) -> None:
        self.record, self._row = record, flat_row(record)

    def __getattr__(self, key: str) -> Any:
        if key not in vars(self).get("record", ()):
            raise AttributeError(f"these properties have no {key!r}")
        return _with_arrays(self.record[key])

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.record]

    def __getitem__(self, key: str) -> Any:
        return self._row[key] if key in self._row else _with_arrays(self.record[key])

    def __iter__(self) -> Iterator[str]:
        return iter(self._row)

    def __len__(self) -> int:
        return len(self._row)

    def __repr__(self) -> str:
        if self.record.get("error"):
            return f"Properties(failed: {self.record['error']})"
        figures = zip(*(self.record[key] for key in ("axes", "value", "low", "high")), strict=True)
        entries = (f"D_{axis}={D:.4g} ({low:.4g} to {high:.4g})" for axis, D, low, high in figures if D == D)
        return f"Properties({', '.join(entries)})"


def _with_arrays(value: Any) -> Any:
    import numpy as np

    if isinstance(value, dict):
        return {key: _with_arrays(item) for key, item in value.items()}
    first = value
    while isinstance(first, list) and first:
        first = first[0]
    return np.array(value) if isinstance(value, list) and isinstance(first, float | bool) else value
