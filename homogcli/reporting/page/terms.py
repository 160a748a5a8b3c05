"""The words of the page, for a reader who has seen neither homog nor the paper."""

from collections.abc import Sequence

from homogcli.model.names import AXES, BCS, CELL_BCS
from homogcli.reporting.blocks import Terms
from homogcli.reporting.statistics.ensemble import LATER_ERRORS, EnsembleView

_ADDED_METHODS = {
    "oversampled": "D_eff from the cell problem on a window k/2 blocks wider on each side.",
    "multiscale": "Multiscale finite elements with one element per cell. They have no D_eff.",
    "multiscale-corrected": "That, then one sweep of local solves and one more coarse solve.",
    "multiscale-iterated": "Such sweeps until the flow balances on the fine mesh.",
    "global": "Transmissibilities fitted to the fine model's own flows.",
}


def terms(ensembles: Sequence[EnsembleView]) -> Terms:
    """Only those that these ensembles need."""
    methods = {method for ensemble in ensembles for method in ensemble.methods}
    dim = max(ensemble.stored.dim for ensemble in ensembles)
    ends = f"{', '.join(AXES[: dim - 1])} or {AXES[dim - 1]}"
    meanings = {
        "D, D_eff": "A block's diffusivity, and a cell's effective tensor. k = 1 is the fine model itself.",
        "Cell BCs": f"The boundary conditions of the problem that gives D_eff: {', '.join(CELL_BCS)}.",
        **{method: meaning for method, meaning in _ADDED_METHODS.items() if method in methods},
        ", ".join(BCS[:dim]): f"The solution is 1 and 0 at the ends of {ends}. The other sides are sealed.",
        "Mesh": "Constant: the fine model's mesh. Varying: one element per cell.",
    }
    if any("diffusivity_ratio" in ensemble.stored.settings for ensemble in ensembles):
        meanings["Ratio"] = "Two phases have D = 1 and 1/ratio. The volume fraction is that of the first."
    if any(ensemble.coarse_ks for ensemble in ensembles):
        meanings["E_U"] = "The solution error ‖U − u‖ / ‖u‖, over the fine mesh."
        meanings["E_J, E_J_eff"] = "The relative error of the mean flux, taken with the fine D or with D_eff."
    errors = {name for ensemble in ensembles if ensemble.coarse_ks for name in ensemble.errors}
    meanings |= {name: meaning for name, meaning in LATER_ERRORS.items() if name in errors}
    if any(ensemble.coarse_ks and ensemble.has_R for ensemble in ensembles):
        meanings["R"] = "The mean E_U on the varying mesh over that on the constant mesh."
    return Terms(meanings)
