"""This module gives the report the modelled computational cost of each coarse method."""

from homogcli.model.sizes import CellSize
from homogcli.reporting.statistics.ensemble import EnsembleView
from homogcli.reporting.statistics.view import Case
from homogcli.upscaling.methods import COMPARE_METHODS, Cost, method_cost


def cost_of(ensemble: EnsembleView, case: Case, k: CellSize, method: str, mesh: str) -> Cost:
    return method_cost(
        ensemble.first_shape(case), k, method, mesh, ensemble.refine[0], ensemble.refine_cell(k)
    )


def compares_costs(ensemble: EnsembleView) -> bool:
    """Return whether to show costs, which differ little if the only methods are the three cell BCs."""
    return any(method in COMPARE_METHODS for method in ensemble.compared_methods)


def work_meaning(ensemble: EnsembleView) -> str:
    where = "" if ensemble.shape else " on the first geometry"
    return (
        f"Work is a modelled operation count{where}, local problems included, as a multiple of one fine "
        "solve. It is not a time: the local problems are independent, and equal ones are solved once."
    )
