"""This module lists the settings of the paper's study, and looks up an ensemble's errors at them."""

from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from homogcli.model.names import CELL_BCS, MESHES
from homogcli.reporting.statistics.ensemble import ERRORS, EnsembleView, Setting
from homogcli.reporting.statistics.estimates import ROUNDING

KS = (2, 3, 4, 5, 6, 10, 12, 15, 20, 30)
RATIOS = (10, 100)
FRACTIONS = (0.25, 0.5, 0.75)
BCS = ("BC1", "BC2")

Pairs = list[tuple[np.ndarray, np.ndarray]]


class PaperPoint(NamedTuple):
    """A point is one error measure at one combination of the paper's settings."""

    ratio: int
    k: int
    method: str
    bc: str
    measure: str = "E_U"
    fraction: float = 0.5
    mesh: str = "constant"


def points(
    ratios: Iterable[int] = RATIOS, ks: Iterable[int] = KS, methods: Iterable[str] = CELL_BCS, **rest: Any
) -> list[PaperPoint]:
    return [PaperPoint(*at, **rest) for at in product(ratios, ks, methods, BCS)]


class PaperGrid:
    def __init__(self, ensemble: EnsembleView) -> None:
        self.ensemble = ensemble

    def sample(self, at: PaperPoint) -> np.ndarray:
        case = self.ensemble.case_with(volume_fraction=at.fraction, diffusivity_ratio=at.ratio)
        return self.ensemble.sample(at.measure, Setting(case, at.k, at.method, at.bc, at.mesh))

    def pairs(self, places: Iterable[PaperPoint], **other: Any) -> Pairs:
        """Pair each point's errors with those of the same point after the changes in `other`."""
        return [(self.sample(at), self.sample(at._replace(**other))) for at in places]


def covers_the_paper(ensemble: EnsembleView) -> bool:
    needed: list[tuple[Iterable[object], Iterable[object]]] = [
        (KS, ensemble.ks),
        (CELL_BCS, ensemble.methods),
        (BCS, ensemble.bcs),
        (MESHES, ensemble.meshes),
        (RATIOS, ensemble.parameters.get("diffusivity_ratio", ())),
        (FRACTIONS, ensemble.parameters.get("volume_fraction", ())),
    ]
    if not all(set(wanted) <= set(present) for wanted, present in needed):
        return False
    if ensemble.scheme != "cvfe" or ensemble.shape != (60, 60) or ensemble.refine not in ((1, 3), (1, None)):
        return False
    # Every comparison needs an interval, and errors that are more than rounding.
    grid = PaperGrid(ensemble)
    samples = [
        grid.sample(at)
        for measure, fraction, mesh in product(ERRORS, FRACTIONS, MESHES)
        for at in points(measure=measure, fraction=fraction, mesh=mesh)
    ]
    whole = ~np.isnan(sum(samples))
    return bool(whole.sum() > 1) and all(sample[whole].mean() > ROUNDING for sample in samples)
