"""This module finds the vertical connections of a corner-point grid.

Two cells of a column are connected if they touch, or if PINCH or MINPV removes the thin cells between them.

The rules are those of OPM Flow 2022.10, but for two of homog's own that docs/reservoirs.md lists. Wherever
simulators differ on the deck at hand, a warning names the cell.
"""

from typing import NamedTuple

import numpy as np

from homogcli.errors import InputError, warn
from homogcli.model.arrays import Array
from homogcli.reservoir.cells import worst_cell
from homogcli.reservoir.corner_points import CornerPoints, faces_across, half_factors
from homogcli.reservoir.faults import Contacts
from homogcli.reservoir.records import THROUGH_EGRID, Keyword
from homogcli.reservoir.repairs import ROUNDING
from homogcli.reservoir.values import at_least_zero


class Pinch(NamedTuple):
    """The items of the keyword PINCH."""

    keyword: Keyword | None = None
    threshold: float = 0.0  # the thickness up to which an inactive cell is thin
    no_gap: bool = False  # cells below MINPV are passed only if they are thin
    widest_gap: float = np.inf
    through_all: bool = False  # the cells between add their resistance
    least_multiplier: bool = False  # the least MULTZ on the way counts, and not the top one

    @classmethod
    def of(cls, keyword: Keyword | None) -> "Pinch":
        if keyword is None:
            return cls()
        threshold, gap, widest, way, multiplier, *_ = keyword.rows(5)[0]
        if gap not in (None, "GAP", "NOGAP") or {way, multiplier} - {None, "TOPBOT", "TOP", "ALL"}:
            raise InputError(f"{keyword} is not like PINCH 0.001 GAP 1* TOPBOT TOP /. Correct its words.")
        limits = at_least_zero(keyword, threshold, 0.001), at_least_zero(keyword, widest, np.inf)
        return cls(keyword, limits[0], gap == "NOGAP", limits[1], way == "ALL", multiplier == "ALL")


class Stacks:
    """The pairs of active cells that lie above each other, what lies between them, and which are joined."""

    def __init__(
        self, pinch: Pinch, active: Array, too_small: Array, thickness: Array, points: CornerPoints | None
    ) -> None:
        """`too_small` are the cells below MINPV. Without `points`, the layers touch everywhere."""
        self._pinch, self._points = pinch, points
        layers = np.arange(len(active), dtype=np.int32)[:, None, None]
        self._above = np.full(active.shape, -1, np.int32)  # its layer
        self._above[1:] = np.maximum.accumulate(np.where(active, layers, -1))[:-1]
        paired = active & (self._above >= 0)
        self._is_next = paired & (self._above == layers - 1)
        skips = np.nonzero(paired & ~self._is_next)

        def between(values: Array) -> Array:
            """Return the sum over the cells between each active cell and the one above."""
            sums, found = (
                np.cumsum(values * ~active, axis=0),
                np.zeros(active.shape, np.result_type(values, 0)),
            )
            found[skips] = sums[skips] - sums[self._above[skips], *skips[1:]]
            return found

        is_thick = thickness > pinch.threshold
        self._passed, self._gaps = between(np.nan_to_num(thickness)), self._widest_gaps(paired)
        self._rounding = ROUNDING * np.nan_to_num(thickness[active]).mean() if active.any() else 0
        self._touches = paired & (between(thickness != 0) == 0) & (self._gaps <= self._rounding)
        self._may_pass = paired & (between(is_thick & ~too_small) == 0)
        self._below_minpv = self._may_pass & (between(too_small) > 0)
        self._shut_by_no_gap = self._below_minpv & (between(is_thick) > 0) & pinch.no_gap
        self._joined = self._touches | (self._below_minpv & ~self._shut_by_no_gap)

    def _widest_gaps(self, paired: Array) -> Array:
        """Return how far each cell's top lies below the bottom of the active cell above, at most."""
        if self._points is None:
            return np.zeros(paired.shape)
        depths, above = self._points.depths, self._above.clip(0)[:, :, None, :, None]
        return np.abs(depths[:, 0] - np.take_along_axis(depths[:, 1], above, 0)).max(axis=(2, 4)) * paired

    @property
    def skips_cells(self) -> bool:
        """Whether any two cells are joined that are not in neighbouring layers."""
        return bool((self._joined & ~self._is_next).any())

    def contacts(self, factors: Array) -> Contacts:
        """Return the pairs that are joined. `factors` are those of `Measures`."""
        lower = np.flatnonzero(self._joined)
        upper = np.ravel_multi_index(
            (self._above.flat[lower], *np.nonzero(self._joined)[1:]), self._joined.shape
        )
        halves = np.stack([factors[2, 1].flat[upper], factors[2, 0].flat[lower]])
        if self._points and (apart := ~self._touches.flat[lower]).any():
            # Across a gap, the upper cell's bottom face serves as the area of both.
            areas = faces_across(self._points.corners(upper[apart]), 2)[0][1]
            halves[1, apart] = half_factors(areas, faces_across(self._points.corners(lower[apart]), 2)[1])
        return Contacts(np.array([upper, lower], np.int32), halves)

    def warn_where_simulators_differ(self, checked: Array, lacks_pinch: bool) -> None:
        """Warn of those `checked` cells that some simulator connects to the cell above in another way.

        `lacks_pinch` says that the deck has no PINCH, or has NONNC, so that a simulator joins nothing by it.
        """
        pinch, passed, gaps = self._pinch, self._passed, self._gaps
        has_pinch, by_minpv = pinch.keyword is not None, self._joined & self._below_minpv
        if lacks_pinch and (self._touches & ~self._is_next & checked).any():
            warn("cells are joined across collapsed ones, as a simulator does only with PINCH and no NONNC.")
        if (self._shut_by_no_gap & checked).any():
            warn(
                f"cells below MINPV are barriers, as {pinch.keyword} says. OPM Flow 2022 connects across "
                "them."
            )
        closed, joined = "closed, as in OPM Flow 2022", "connected, as in OPM Flow 2022"
        for cells, sizes, treatment in (
            (self._touches, gaps, "connected as if they touched. OPM Flow 2022 closes them"),
            (
                self._may_pass & ~self._joined & (passed == 0),
                gaps,
                f"{closed}. Other simulators connect them. To close the gap, correct ZCORN",
            ),
            (
                self._may_pass & ~self._joined & ~self._below_minpv & has_pinch,
                passed,
                f"{closed}. Other simulators connect across such thin inactive cells, by {pinch.keyword}",
            ),
            (by_minpv & ~np.array(has_pinch), passed, f"{joined}. Other simulators do that only with PINCH"),
            (by_minpv & (passed > pinch.widest_gap), passed, f"{joined}, which ignores item 3 of PINCH"),
            (
                by_minpv & pinch.through_all,
                passed,
                f"{joined}, which takes ALL in item 4 of PINCH for TOPBOT",
            ),
        ):
            if count := np.count_nonzero(sizes := sizes * (cells & checked)):
                at, size = worst_cell(sizes)
                warn(
                    f"{count:,} of the cells lie apart from the active cell above, by up to {size:.3g} at "
                    f"{at}. The pairs are {treatment}. For another simulator's connections, {THROUGH_EGRID}."
                )
