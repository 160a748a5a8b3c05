"""This module measures the discretisation error of the paper's fine model, of one element per block."""

import numpy as np

from homogcli.model.medium import Medium
from homogcli.model.names import BCS
from homogcli.model.problem import Problem
from homogcli.model.sizes import format_k
from homogcli.reporting.blocks import Table
from homogcli.reporting.statistics.ensemble import EnsembleView, Setting
from homogcli.reporting.statistics.estimates import mean_of, ratio
from homogcli.reporting.statistics.view import Case
from homogcli.reporting.text import MISSING, number

# The most elements that a report solves for each case, by dimension. Each takes about a second.
_ELEMENTS_SOLVED = {2: 1_000_000, 3: 250_000}


def mesh_errors(medium: Medium, bc: str, refine: int, scheme: str = "cvfe") -> tuple[float, float]:
    """Return E_U and E_J of the unrefined fine model, against the model refined `refine` times.

    E_U is taken over the unrefined model's free nodes, or over its blocks in the two-point scheme.
    """
    from homogcli.upscaling.errors import Reference, relative_error  # Only a report that solves loads these.
    from homogcli.upscaling.fine import FineModel

    plain, refined = (
        FineModel(medium, scheme, n).solve([Problem.driven(medium, bc)])[0] for n in (1, refine)
    )
    if plain.scheme.has_element_values:
        E_U = Reference(refined).cell_error(plain.on(refined.mesh), (refine,) * medium.dim)
    else:
        truth = refined.nodes[(slice(None, None, refine),) * medium.dim]
        E_U = relative_error(plain.nodes, truth, Reference(plain).weights)[0]
    return E_U, Reference(refined).flux_error(plain.mean_flux)


def _affordable(ensemble: EnsembleView, case: Case) -> int:
    """Return how many of the case's first geometries can be solved within `_ELEMENTS_SOLVED`."""
    blocks = ensemble.stored.array("extent", case).prod(axis=1)
    elements = np.cumsum(blocks) * ensemble.refine[0] ** ensemble.stored.dim
    return int((elements <= _ELEMENTS_SOLVED[ensemble.stored.dim]).sum())


def _row(ensemble: EnsembleView, case: Case, bc: str) -> list[str]:
    count = _affordable(ensemble, case)
    errors = [
        mesh_errors(ensemble.stored.medium(case, g), bc, ensemble.refine[0], ensemble.stored.scheme)
        for g in range(count)
    ]
    E_U, E_J = np.reshape(errors, (count, 2)).T
    shares = []
    for k in ensemble.coarse_ks:
        at = Setting(case, k, ensemble.compared_methods[0], bc, ensemble.shared_mesh)
        share = ratio(E_U, ensemble.sample("E_U", at)[:count])
        shares.append(f"{share.mean:.0%}" if share.count else MISSING)
    means = [number(mean_of(sample).mean) for sample in (E_U, E_J)]
    return [ensemble.row_title(case) or "all", str(count), *means, *shares]


def reference_table(ensemble: EnsembleView) -> Table | None:
    """Tabulate the unrefined model's errors.

    Return None if the study is unrefined, too large or lacks BC1-3.
    """
    refine = ensemble.refine[0]
    cases = [case for case in ensemble.shown_cases if _affordable(ensemble, case)]
    bc = next((bc for bc in ensemble.bcs if bc in BCS), None)
    if refine == 1 or not cases or not bc:
        return None
    caption = (
        f"The reference mesh's own error: the fine model with 1 element per block edge, as in the paper, "
        f"against this study's {refine}, under {bc}, on the first geometries."
    )
    if ensemble.coarse_ks:
        caption += f" Under each k, its E_U as a share of that of {ensemble.compared_methods[0]}."
    header = ["case", "geometries", "E_U", "E_J", *(f"k={format_k(k)}" for k in ensemble.coarse_ks)]
    return Table(caption, header, [_row(ensemble, case, bc) for case in cases])
