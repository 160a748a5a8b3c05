"""This module writes the report's explanation of why our flux errors differ from the paper's."""

import numpy as np

from homogcli.reporting.paper.points import RATIOS, PaperGrid, PaperPoint
from homogcli.reporting.statistics.ensemble import EnsembleView
from homogcli.reporting.statistics.estimates import mean_of
from homogcli.reporting.text import listed, number


def flux_limit(ensemble: EnsembleView, contrast: int) -> float:
    """Return the mean E_J under BC1 that a linear coarse solution U would have.

    The paper's coarse flux is then the arithmetic mean of D times the applied gradient.
    """
    case = ensemble.case_with(volume_fraction=0.5, diffusivity_ratio=contrast)
    fine = np.abs(ensemble.stored.array("fine_flux_G")[case][:, ensemble.bcs.index("BC1"), 0])
    errors = np.full(ensemble.count, np.nan)
    for geometry in np.flatnonzero(fine > 0):
        medium = ensemble.stored.medium(case, int(geometry))
        errors[geometry] = abs(medium.D.mean() / medium.grid.lengths[0] / fine[geometry] - 1)
    return mean_of(errors).mean


def flux_explanation(ensemble: EnsembleView) -> str:
    grid = PaperGrid(ensemble)
    limits = " and ".join(
        f"{number(flux_limit(ensemble, contrast), 2)} at ratio {contrast}" for contrast in RATIOS
    )
    measured = " and ".join(
        number(mean_of(grid.sample(PaperPoint(contrast, 30, "periodic", "BC1", "E_J"))).mean, 2)
        for contrast in RATIOS
    )
    return (
        "The paper's coarse flux is the mean of D∇U with the fine D. As k grows ∇U becomes uniform, so that "
        "flux tends to the arithmetic mean of D times the applied gradient, whatever the geometry. On these "
        f"media a uniform gradient would give E_J = {limits}; periodic cells at k = 30 give {measured} (BC1)."
    )


def flux_field_remark(ensemble: EnsembleView) -> str:
    grid = PaperGrid(ensemble)

    def curve(contrast: int) -> str:
        ends = (mean_of(grid.sample(PaperPoint(contrast, k, "periodic", "BC1", "E_flux"))) for k in (2, 30))
        return f"from {' to '.join(number(end.mean, 2) for end in ends)} at ratio {contrast}"

    return (
        f"The error of the flux field, E_flux, runs {listed([curve(contrast) for contrast in RATIOS])} "
        "(periodic cells, BC1), which resembles the paper's curves of E_J. But it was picked among several "
        "definitions after seeing them, so this is no reproduction, and no verdict rests on it."
    )
