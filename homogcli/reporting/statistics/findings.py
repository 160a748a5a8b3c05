"""This module words an ensemble's findings. Methods are compared by differences paired by geometry."""

from collections import Counter
from itertools import groupby, pairwise, product
from typing import NamedTuple

import numpy as np

from homogcli.model.names import BCS, CELL_BCS
from homogcli.model.sizes import CellSize, format_k, largest_cell
from homogcli.reporting.statistics.ensemble import LEFT_OUT, EnsembleView, Setting
from homogcli.reporting.statistics.estimates import ROUNDING, difference, mean_of, ratio
from homogcli.reporting.statistics.view import Case
from homogcli.reporting.text import counted, number, span


def setup(ensemble: EnsembleView) -> str:
    """Return the ensemble's parameters and its meshes, in one sentence."""
    fine, cell = ensemble.refine
    in_cells = sorted({ensemble.refine_cell(k) for k in ensemble.coarse_ks}) if cell is None else [cell]
    meshes = f"elements per block edge: {fine} in the fine model"
    if ensemble.coarse_ks:
        meshes += f", {' or '.join(map(str, in_cells))} in cells"
    return ensemble.setup(meshes, *[f"{ensemble.scheme} scheme"] * (ensemble.scheme != "cvfe"))


def notices(ensemble: EnsembleView) -> list[str]:
    """Return the run's warnings, and a notice wherever a mean leaves out some geometries or nodes."""
    found = []
    done = ensemble.done
    if not (in_time := ensemble.done_in_time).all():
        found.append(
            f"Incomplete in time: {in_time.sum():,} of {in_time.size:,} results are done. Run the study "
            "again to finish it."
        )
    if not done.all():
        counts = done.sum(axis=-5)
        behind = str(counts.min()) if counts.min() == counts.max() else f"{counts.min()} to {counts.max()}"
        found.append(
            f"Incomplete: {done.sum():,} of {done.size:,} results are done, and each mean rests on {behind} "
            f"of the {ensemble.count} geometries, given as (n=…). Run the study again to finish it."
        )
    if ensemble.leaves_nodes_out:
        left_out = ensemble.all_of(LEFT_OUT)
        affected = (left_out > 0).any(axis=(-1, -2, -3, -4))
        found.append(
            f"Zeros cut nodes off in {affected.sum():,} of {affected.size:,} media. E_U leaves those out: "
            f"{number(np.nanmean(left_out))} nodes on average, {np.nanmax(left_out):,.0f} at most. Each "
            "method's E_U is over the nodes that it and the fine model both define."
        )
    blocked = (np.isnan(ensemble.all_of("E_J")) & ~np.isnan(ensemble.all_of(LEFT_OUT))).any(axis=(-1, -3, -4))
    counts = blocked.reshape(-1, len(ensemble.bcs)).sum(axis=0)
    if where := [f"{n:,} under {bc}" for bc, n in zip(ensemble.bcs, counts, strict=True) if n and bc in BCS]:
        found.append(
            f"Media that do not percolate, of {blocked[..., 0].size:,}: {', '.join(where)}. They have no "
            "flux error, so the means of E_J and E_J_eff leave them out; (n=…) counts the rest. Their E_U "
            "is in the means, and is often 0, since nothing flows."
        )
    if absent := [method for method in ensemble.methods if method not in ensemble.compared_methods]:
        found.append(f"No results for {' and '.join(absent)}: add the varying mesh to the study.")
    return found + ensemble.run_warnings


class Leader(NamedTuple):
    method: str
    certain: bool  # it beats every other method by a paired difference


def leader(ensemble: EnsembleView, case: Case, k: CellSize, bc: str) -> Leader | None:
    """Return the method with the lowest mean E_U, over the geometries that all methods have.

    The result is None if the methods differ only by rounding.
    """
    samples = {
        method: ensemble.sample("E_U", Setting(case, k, method, bc, ensemble.shared_mesh))
        for method in ensemble.compared_methods
    }
    samples = {method: sample for method, sample in samples.items() if not np.isnan(sample).all()}
    shared = ~np.isnan(sum(samples.values(), np.zeros(ensemble.count)))
    if not samples or not shared.any():
        return None
    means = {method: sample[shared].mean() for method, sample in samples.items()}
    lowest = [method for method, mean in means.items() if mean < min(means.values()) + ROUNDING]
    gaps = [difference(samples[method], samples[lowest[0]]) for method in samples if method not in lowest]
    certain = all(gap.sign > 0 and gap.count >= min(2, ensemble.count) for gap in gaps)
    return Leader(" = ".join(lowest), certain) if gaps else None


def _describe_ks(ensemble: EnsembleView, chosen: list[CellSize]) -> str:
    """Describe some of the study's values of k in words, such as 'at k = 2 to 10, 30'."""
    if 1 < len(chosen) == len(ensemble.coarse_ks):
        return "at every k"
    runs = [
        list(map(format_k, run)) for kept, run in groupby(ensemble.coarse_ks, chosen.__contains__) if kept
    ]
    return "at k = " + ", ".join(", ".join(run) if len(run) < 3 else f"{run[0]} to {run[-1]}" for run in runs)


def _best_by_k(ensemble: EnsembleView, case: Case, bc: str) -> str:
    leaders = {k: first for k in ensemble.coarse_ks if (first := leader(ensemble, case, k, bc))}
    text = "; ".join(
        f"{method} {_describe_ks(ensemble, [k for k in leaders if leaders[k].method == method])}"
        for method in dict.fromkeys(first.method for first in leaders.values())
    )
    uncertain = [k for k in leaders if not leaders[k].certain]
    return f"{text} (lead uncertain {_describe_ks(ensemble, uncertain)})" if uncertain else text


def _gains(ensemble: EnsembleView, case: Case) -> str:
    """Describe the first method's E_U over each added method's, as in 'oversampled 1.20 to 1.31'."""
    first, *others = ensemble.compared_methods
    parts = []
    for method in (method for method in others if method not in CELL_BCS):
        grid = [Setting(case, k, method, bc, ensemble.shared_mesh) for k, bc in _ks_and_bcs(ensemble)]
        gains = [
            ratio(ensemble.sample("E_U", at._replace(method=first)), ensemble.sample("E_U", at))
            for at in grid
        ]
        if values := [gain.mean for gain in gains if gain.count]:
            parts.append(f"{method} {span(min(values), max(values))}")
    return "; ".join(parts)


def _ks_and_bcs(ensemble: EnsembleView) -> list[tuple[CellSize, str]]:
    return list(product(ensemble.coarse_ks, ensemble.bcs))


def cell_bc_ranking(ensemble: EnsembleView, case: Case) -> str:
    """Rank the cell BCs by their mean E_U, as in 'confined (0.12) ≈ periodic (0.13) < uniform (0.17)'."""
    grid = _ks_and_bcs(ensemble)
    samples = {
        method: np.mean(
            [ensemble.sample("E_U", Setting(case, k, method, bc, ensemble.shared_mesh)) for k, bc in grid], 0
        )
        for method in ensemble.methods
        if method in CELL_BCS
    }
    shared = ~np.isnan(sum(samples.values()))
    if len(samples) < 2 or shared.sum() < min(2, ensemble.count):
        return ""
    means = {method: mean_of(sample[shared]).mean for method, sample in samples.items()}
    if max(means.values()) < ROUNDING:
        return ""
    order = sorted(means, key=lambda method: means[method])
    signs = [" < " if difference(samples[a], samples[b]).sign < 0 else " ≈ " for a, b in pairwise(order)]
    return "".join(f"{sign}{m} ({number(means[m])})" for sign, m in zip(["", *signs], order, strict=True))


def _against_uniform(ensemble: EnsembleView) -> list[str]:
    rivals = [method for method in ("periodic", "confined") if method in ensemble.methods]
    grid = list(product(ensemble.cases, ensemble.coarse_ks, ensemble.bcs))
    if "uniform" not in ensemble.methods or not rivals:
        return []
    scores = []
    for method in rivals:
        signs: Counter[int] = Counter()
        for case, k, bc in grid:
            at = Setting(case, k, method, bc, ensemble.shared_mesh)
            gap = difference(
                ensemble.sample("E_U", at), ensemble.sample("E_U", at._replace(method="uniform"))
            )
            signs[gap.sign if gap.count >= min(2, ensemble.count) else 0] += 1
        if signs[-1] or signs[1]:
            scores.append(f"{method} beats uniform in {signs[-1]} and loses in {signs[1]}")
    if not scores:
        return []
    return [f"Of {counted(len(grid), 'setting', 'settings')} (parameters, k and BC), {'; '.join(scores)}."]


def _range_of_R(ensemble: EnsembleView) -> list[str]:
    if not ensemble.has_R:
        return []
    ratios = [(at.k, ensemble.estimate("R", at)) for at in ensemble.settings() if at.mesh == "varying"]
    values = [(k, R.mean) for k, R in ratios if R.count]
    if not values:
        return []
    text = f"R (E_U on the varying over the constant mesh) is {_span_of([R for _, R in values])}"
    small = [R for k, R in values if (k if isinstance(k, int) else max(largest_cell(k))) <= 6]
    if small and _span_of(small) != _span_of([R for _, R in values]):
        text += f" over all settings, and {_span_of(small)} for k up to 6"
    return [text + "."]


def _span_of(values: list[float]) -> str:
    return span(min(values), max(values))


def findings(ensemble: EnsembleView) -> list[str]:
    if not ensemble.coarse_ks:
        return ["The only k is 1, which is the fine model: there are no errors to compare."]
    found = []
    for case in ensemble.shown_cases:
        prefix = f"{title}, " if (title := ensemble.row_title(case)) else ""
        if len(ensemble.compared_methods) > 1:
            best = {bc: _best_by_k(ensemble, case, bc) for bc in ensemble.bcs}
            found += [f"Lowest E_U, {prefix}{bc}: {text}." for bc, text in best.items() if text]
            if gains := _gains(ensemble, case):
                first = ensemble.compared_methods[0]
                found.append(f"Times more accurate than {first} in E_U, {prefix}any k and BC: {gains}.")
        if ranking := cell_bc_ranking(ensemble, case):
            found.append(f"Cell BCs by E_U, {prefix}mean over k and BC: {ranking}.")
    return found + _against_uniform(ensemble) + _range_of_R(ensemble)


def reading_aid(ensemble: EnsembleView) -> str:
    """Return a note that says on which mesh and case the findings rest, and how methods were compared."""
    held = ensemble.describe(ensemble.shown_cases[0], without=[ensemble.row_parameter])
    text = f"Errors are those on the {ensemble.shared_mesh} mesh{f' at {held}' if held else ''}."
    if ensemble.count == 1:
        return f"{text} One geometry gives no interval: what is said here holds for that medium only."
    if len(ensemble.compared_methods) == 1:
        return text
    return (
        f"{text} Methods are compared by the 95% interval of their difference, paired by geometry. Where it "
        "includes 0, a lead is uncertain (≈)."
    )
