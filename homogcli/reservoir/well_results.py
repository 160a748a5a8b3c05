"""What the wells did in a simulator's run, and how far a coarse run's wells are from a fine run's."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import resfo

from homogcli.errors import RunError, warn

FIELD = "FIELD"  # No well may have this name, so the whole field is listed among them.
# A summary vector's name is W for a well or F for the field, these letters, and R for rate or T for total.
STREAMS = {
    "OP": "oil produced",
    "WP": "water produced",
    "LP": "liquid produced",
    "GP": "gas produced",
    "OI": "oil injected",
    "WI": "water injected",
    "GI": "gas injected",
}
_VECTORS = [stream + kind for stream in STREAMS for kind in "RT"]
PRESSURE = "BHP"  # a well's bottom-hole pressure, and the field's mean pressure
SUMMARY_REQUEST = (
    *(f"F{name}" for name in (*_VECTORS, "PR")),
    *(line for name in (*_VECTORS, PRESSURE) for line in (f"W{name}", "/")),
)
# A summary has seven digits. What is below this share of the largest value of its kind is taken for 0.
NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class WellResults:
    """The summary of one run. A well that is shut has no pressure, which is NaN here."""

    times: np.ndarray  # the end of each time step
    vectors: dict[tuple[str, str], np.ndarray]  # by the well or FIELD, and a name such as "OPR"
    units: dict[str, str]  # by such a name, and for "TIME"
    seconds: float  # that the simulator ran

    def of(self, well: str, name: str) -> np.ndarray:
        """Return a vector. A well that the run does not have is shut."""
        return self.vectors.get((well, name), np.full(len(self.times), np.nan if name == PRESSURE else 0.0))

    def at(self, times: np.ndarray) -> "WellResults":
        """Return the results at some of their own times."""
        steps = np.searchsorted(self.times, times, side="right") - 1
        return replace(self, times=times, vectors={key: it[steps] for key, it in self.vectors.items()})


def read_summary(case: Path, seconds: float) -> WellResults:
    """Read the vectors of `SUMMARY_REQUEST` from the .SMSPEC and .UNSMRY files of a case."""
    header = {name.strip(): np.asarray(values) for name, values in resfo.read(case.with_suffix(".SMSPEC"))}
    steps = resfo.read(case.with_suffix(".UNSMRY"))
    table = np.array([values for name, values in steps if name.strip() == "PARAMS"], float).T
    texts = (header["KEYWORDS"], header["NAMES" if "NAMES" in header else "WGNAMES"], header["UNITS"])
    columns = [
        [word.decode(errors="replace").strip() for word in words] for words in zip(*texts, strict=True)
    ]
    vectors, units = {}, {"TIME": columns[0][2]}
    for (keyword, well, unit), values in zip(columns, table, strict=True):
        if keyword in SUMMARY_REQUEST:
            name = PRESSURE if keyword == "FPR" else keyword[1:]
            vectors[well if keyword[0] == "W" else FIELD, name], units[name] = values, unit
    _clear_rounding(vectors, units)
    return WellResults(table[0], vectors, units, seconds)


def _clear_rounding(vectors: dict[tuple[str, str], np.ndarray], units: dict[str, str]) -> None:
    """Set negligible rates and totals to 0, and the pressure of a shut well to NaN, in place."""
    kinds = {name: (unit, name.startswith("G")) for name, unit in units.items()}  # Gas has its own scale.
    largest = dict.fromkeys(kinds.values(), 0.0)
    for (_, name), values in vectors.items():
        largest[kinds[name]] = max(largest[kinds[name]], np.abs(values).max())
    for (_, name), values in vectors.items():
        values[np.abs(values) <= NEGLIGIBLE * largest[kinds[name]]] = np.nan if name == PRESSURE else 0.0


def _in_natural_order(wells: Iterable[str]) -> list[str]:
    """Sort names so that P2 comes before P10."""
    return sorted(wells, key=lambda well: (re.sub(r"\d+", lambda digits: digits[0].zfill(9), well), well))


class Pair(NamedTuple):
    """One quantity in the fine and in the coarse run."""

    fine: float
    coarse: float

    @property
    def error(self) -> float:
        """The coarse value's relative error: 0 if both are 0, and infinite if only the fine one is."""
        return _share(self.coarse - self.fine, self.fine)


class StreamErrors(NamedTuple):
    """How one well's production or injection of one fluid differs between the runs."""

    last_rate: Pair
    total: Pair
    over_time: float  # ∫|coarse rate − fine rate| dt / ∫|fine rate| dt, in which errors cannot cancel


class PressureErrors(NamedTuple):
    """How one well's bottom-hole pressure differs between the runs."""

    last: Pair  # at the last time at which the well is open in either run
    widest_gap: float  # coarse minus fine, among the times at which it is open in both; otherwise NaN


class RunComparison:
    """Two runs of one schedule. They take different time steps, so errors are taken at the times they share.

    Those are the schedule's report dates, and any time steps that happen to end together.
    """

    def __init__(self, fine: WellResults, coarse: WellResults) -> None:
        self.fine, self.coarse = fine, coarse
        self.times = np.intersect1d(fine.times, coarse.times)
        if fine.units != coarse.units or not len(self.times):
            raise RunError("the two runs share no units or no date. Give both decks the same schedule.")
        if fine.times[-1] != coarse.times[-1]:
            warn(
                f"the fine run ends after {fine.times[-1]:g} {fine.units['TIME'].lower()}, and the coarse "
                f"one after {coarse.times[-1]:g}. They are compared up to {self.times[-1]:g}."
            )
        self.wells = _in_natural_order({well for well, _ in (*fine.vectors, *coarse.vectors)} - {FIELD})
        self._runs = fine.at(self.times), coarse.at(self.times)

    def _both(self, well: str, name: str) -> np.ndarray:
        return np.array([run.of(well, name) for run in self._runs])

    @property
    def streams(self) -> list[str]:
        """The keys of `STREAMS` that flow in either run. Liquid is listed where it is both oil and water."""
        flowing = [stream for stream in STREAMS if self._both(FIELD, f"{stream}T").any()]
        return [stream for stream in flowing if stream != "LP" or {"OP", "WP"} <= set(flowing)]

    def stream_errors(self, stream: str) -> dict[str, StreamErrors]:
        """Return the errors of each well that has the stream in either run, and last the field's."""
        errors = {}
        for well in (*self.wells, FIELD):
            rates, totals = self._both(well, f"{stream}R"), self._both(well, f"{stream}T")
            if totals.any():
                fine, coarse = np.diff(totals, prepend=0)
                over_time = _share(np.abs(coarse - fine).sum(), np.abs(fine).sum())
                errors[well] = StreamErrors(Pair(*rates[:, -1]), Pair(*totals[:, -1]), over_time)
        return errors

    def pressure_errors(self) -> dict[str, PressureErrors]:
        """Return the errors of each well that is ever open, and last that of the field's mean pressure."""
        errors = {}
        for well in (*self.wells, FIELD):
            pressures = self._both(well, PRESSURE)
            if len(open_at := np.flatnonzero(np.isfinite(pressures).any(axis=0))):
                gaps = pressures[1] - pressures[0]
                widest = max(gaps[np.isfinite(gaps)], key=abs, default=np.nan)
                errors[well] = PressureErrors(Pair(*pressures[:, open_at[-1]]), widest)
        return errors


def _share(part: float, whole: float) -> float:
    if whole:
        return part / abs(whole)
    return np.copysign(np.inf, part) if part else 0.0
