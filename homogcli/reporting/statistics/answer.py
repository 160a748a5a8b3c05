"""The report opens with three sentences, which say which method to use, at which k, and how wrong it is."""

from dataclasses import dataclass
from itertools import product, takewhile

import numpy as np

from homogcli.model.names import AXES, BCS, CELL_BCS
from homogcli.model.sizes import CellSize, format_k
from homogcli.reporting.statistics.ensemble import EnsembleView, Setting
from homogcli.reporting.statistics.estimates import ROUNDING, difference, mean_of
from homogcli.reporting.text import counted, listed, percent
from homogcli.upscaling.methods import METHODS

LEVELS = (0.01, 0.05, 0.1)  # thresholds for the mean E_U
ADVISED_LEVEL = 0.05
# Of each entry's measures, the first that a method has is quoted. E_J_eff comes first since a simulator
# reports the flux with D_eff; the multiscale methods have no D_eff.
_OTHER_ERRORS = {
    "the mean flux": ("E_J_eff", "E_J"),
    "the flux field": ("E_flux",),
    "a solution that it was not fitted to": ("E_U_unfitted",),
}


@dataclass(frozen=True)
class Answer:
    sentences: dict[str, str]  # by question
    at: Setting  # the best method and the advised k, in the case and BC where they err most


def _named(method: str) -> str:
    return f"{method} cells" if method in CELL_BCS else method


def _shared_errors(ensemble: EnsembleView) -> dict[str, np.ndarray]:
    """Return each method's E_U for each geometry, averaged over the settings that all methods have."""
    grid = list(product(ensemble.cases, ensemble.coarse_ks, ensemble.bcs))
    errors = {
        method: np.array(
            [
                ensemble.sample("E_U", Setting(case, k, method, bc, ensemble.shared_mesh))
                for case, k, bc in grid
            ]
        )
        for method in ensemble.compared_methods
    }
    errors = {method: values for method, values in errors.items() if not np.isnan(values).all()}
    shared = ~np.isnan(sum(errors.values(), np.zeros((len(grid), ensemble.count))))
    counts = shared.sum(axis=0)
    return {
        method: values.sum(axis=0, where=shared)[counts > 0] / counts[counts > 0]
        for method, values in errors.items()
        if shared.any()
    }


def _which_method(ensemble: EnsembleView, errors: dict[str, np.ndarray]) -> tuple[str, str]:
    means = {method: mean_of(sample).mean for method, sample in errors.items()}
    best, *others = sorted(means, key=lambda method: round(means[method] / ROUNDING))
    over = "averaged over the study"
    if not others:
        return (
            best,
            f"There is only one, {_named(best)}: {over}, the solution error E_U is {percent(means[best])}.",
        )
    gaps = {method: difference(errors[method], errors[best]) for method in others}
    beaten = [method for method, gap in gaps.items() if gap.sign > 0 and gap.count >= min(2, ensemble.count)]
    tied = [method for method in others if method not in beaten]

    digits = 2 if len({percent(mean) for mean in means.values()}) == len(means) else 3

    def figures(methods: list[str]) -> str:
        remarks = {m: ", but fitted to the flows along the axes" * METHODS[m].fitted for m in methods}
        remarks |= {m: ", fitted to the wells above all" for m in methods if METHODS[m].needs_wells}
        return listed([f"{_named(m)} ({percent(means[m], digits)}{remarks[m]})" for m in methods])

    text = f"The solution error E_U, {over}, is lowest for {figures([best])}"
    text += f", ahead of {figures(beaten)}" if beaten else ""
    if tied:
        geometries = counted(len(errors[best]), "geometry", "geometries")
        text += f"; on {geometries}, {figures(tied)} cannot be told from it"
    return best, f"{text}."


def _hardest(ensemble: EnsembleView, method: str) -> dict[CellSize, tuple[float, Setting]]:
    """Return, for each k that has results, the highest mean E_U of any case and problem, with its setting."""
    hardest = {}
    for k in ensemble.coarse_ks:
        grid = (
            Setting(c, k, method, bc, ensemble.shared_mesh) for c, bc in product(ensemble.cases, ensemble.bcs)
        )
        means = [(estimate.mean, at) for at in grid if (estimate := ensemble.estimate("E_U", at)).count]
        if means:
            hardest[k] = max(means, key=lambda pair: round(pair[0] / ROUNDING))
    return hardest


def _which_k(method: str, errors: dict[CellSize, float]) -> tuple[CellSize, str]:
    """Return the advised k, and a sentence that says up to which k the error stays below each level."""
    first, *_ = errors
    reach = {level: list(takewhile(lambda k: errors[k] < level, errors)) for level in LEVELS}  # noqa: B023
    tightest = {ks[-1]: level for level, ks in reversed(reach.items()) if ks}
    limits = [
        f"under {level:.0%} {'at' if k == first else 'up to'} k = {format_k(k)}"
        for k, level in reversed(tightest.items())
    ]
    if limits:
        text = f"With {_named(method)}, the mean E_U in every case is {listed(limits)}."
    else:
        text = (
            f"No k that was tried is accurate: even at k = {format_k(first)}, the smallest, the mean E_U of "
            f"{_named(method)} reaches {percent(errors[first])}."
        )
    return (reach[ADVISED_LEVEL] or [first])[-1], text


def _of_the_wells(ensemble: EnsembleView) -> str:
    """Return a sentence on the errors of a deck's wells at each k, which E_U says nothing about."""
    method = next(name for name in ensemble.methods if METHODS[name].needs_wells)

    def worst(measure: str, k: CellSize) -> str:
        settings = (Setting(case, k, method, ensemble.bcs[0], "varying") for case in ensemble.cases)
        return percent(np.fmax.reduce(np.concatenate([ensemble.sample(measure, at) for at in settings])))

    own = [f"{worst('E_wells', k)} at k = {format_k(k)}" for k in ensemble.coarse_ks]
    new = [worst("E_wells_unfitted", k) for k in ensemble.coarse_ks]
    return (
        f"Judge by the wells: with the method {method}, the worst well's steady rate is off by "
        f"{listed(own)}, and that of a new well, which was not fitted, by {listed(new)}."
    )


def _how_wrong(ensemble: EnsembleView, at: Setting) -> str:
    flow = f"flow along {AXES[BCS.index(at.bc)]}" if at.bc in BCS else at.bc
    where = ", ".join(filter(None, (ensemble.describe(at.case), flow, f"{at.mesh} mesh")))
    hardest = " in the hardest case" if len(ensemble.cases) * len(ensemble.bcs) > 1 else ""
    E_U = ensemble.estimate("E_U", at)
    solution = f"the solution is off by {percent(E_U.mean)}"
    if E_U.count > 1:
        solution += f" on average (at worst {percent(np.nanmax(ensemble.sample('E_U', at)))})"
    parts = [solution]
    for name, measures in _OTHER_ERRORS.items():
        for measure in (measure for measure in measures if measure in ensemble.errors):
            if (estimate := ensemble.estimate(measure, at)).count:
                parts.append(f"{name} by {percent(estimate.mean)} ({measure})")
                break
    return f"At k = {format_k(at.k)}{hardest} ({where}), {listed(parts)}."


def answer(ensemble: EnsembleView) -> Answer | None:
    """Return the report's opening answer, or None if the ensemble has no errors of a coarse model."""
    if not ensemble.coarse_ks or not (errors := _shared_errors(ensemble)):
        return None
    method, which_method = _which_method(ensemble, errors)
    hardest = _hardest(ensemble, method)
    k, which_k = _which_k(method, {k: error for k, (error, _) in hardest.items()})
    at = hardest[k][1]
    if "E_wells" in ensemble.errors:
        which_k = f"{_of_the_wells(ensemble)} From side to side: {which_k}"
    return Answer(
        {"Which method?": which_method, "Which k?": which_k, "How wrong?": _how_wrong(ensemble, at)}, at
    )
