"""This module averages the errors of transient problems, and says from which time a model is accurate."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from homogcli.model.sizes import format_k
from homogcli.reporting.statistics.answer import ADVISED_LEVEL
from homogcli.reporting.statistics.ensemble import EnsembleView, Setting
from homogcli.reporting.statistics.estimates import Estimate, mean_of
from homogcli.reporting.statistics.view import Case
from homogcli.reporting.text import listed
from homogcli.study.layout import TIME_ERRORS
from homogcli.upscaling.methods import METHODS


class TimeErrors:
    def __init__(self, ensemble: EnsembleView) -> None:
        self.ensemble, self.times = ensemble, ensemble.stored.times
        self._values = {name: ensemble.stored.array(f"{name}_G") for name in TIME_ERRORS}
        self.methods = [name for name in ensemble.compared_methods if METHODS[name].gives_medium]
        # If u starts at 0, the two measures are equal. Otherwise the error of the change in u is used, since
        # E_U divides by ‖u‖, which may decay to 0 or be dominated by a constant offset.
        self.from_zero = np.array_equal(self._values["E_U_t"], self._values["E_change_t"], equal_nan=True)
        self.measure = TIME_ERRORS[0 if self.from_zero else 1]

    @classmethod
    def of(cls, ensemble: EnsembleView) -> "TimeErrors | None":
        return cls(ensemble) if ensemble.stored.times and ensemble.coarse_ks else None

    def estimates(self, at: Setting, measure: str | None = None) -> list[Estimate]:
        """Return the mean error over the geometries at each time."""
        return list(
            map(mean_of, self._values[measure or self.measure][at.case][:, *self.ensemble.place(at)].T)
        )

    def trusted_from(self, at: Setting) -> float:
        """Return the first time from which the mean error stays within `ADVISED_LEVEL`, or inf if none."""
        first = np.inf
        for time, estimate in reversed(list(zip(self.times, self.estimates(at), strict=True))):
            if estimate.mean > ADVISED_LEVEL:
                break
            first = time if estimate.count else first
        return first

    def sentences(self) -> Iterator[str]:
        ensemble = self.ensemble
        what = "E_U" if self.from_zero else "error of the change in u"
        for case, bc in product(ensemble.shown_cases, ensemble.bcs):
            where = ", ".join(filter(None, (ensemble.row_title(case), bc, f"{ensemble.shared_mesh} mesh")))
            when = self._by_k(case, bc)
            yield f"In time ({where}), the mean {what} stays within {ADVISED_LEVEL:.0%} {when}."

    def _by_k(self, case: Case, bc: str) -> str:
        parts, never, mesh = [], [], self.ensemble.shared_mesh
        for k in self.ensemble.coarse_ks:
            starts = {m: self.trusted_from(Setting(case, k, m, bc, mesh)) for m in self.methods}
            if (first := min(starts.values(), default=np.inf)) == np.inf:
                never.append(format_k(k))
            else:
                best = [method for method, start in starts.items() if start == first]
                who = "every method" if len(best) == len(starts) > 1 else listed(best)
                parts.append(f"from t = {first:.4g} at k = {format_k(k)} ({who})")
        return "; ".join([*parts, f"at none of the times for k = {listed(never)}"] if never else parts)


def time_sentences(ensemble: EnsembleView) -> list[str]:
    errors = TimeErrors.of(ensemble)
    return list(errors.sentences()) if errors else []
