"""The page's glossary explains its terms to a reader who has seen neither homog nor the paper."""

from collections.abc import Sequence

from homogcli.model.names import AXES, BCS, CELL_BCS
from homogcli.reporting.blocks import Terms
from homogcli.reporting.properties import theory
from homogcli.reporting.properties.view import PropertyView
from homogcli.reporting.statistics.ensemble import LATER_ERRORS, EnsembleView

_CELLS = {
    "confined": "Two opposite sides are held, and the others are sealed, as in a measurement.",
    "periodic": "The medium repeats along every axis.",
    "uniform": "All sides are held at a potential of uniform gradient, which gives the highest D_eff.",
}
_POROUS = {
    "Porosity": "The share of the volume that conducts, where all of that has one diffusivity D.",
    "τ": "The tortuosity factor, porosity · D / D_eff. In a table of means, it is that of the mean D_eff.",
    "Exponent": "Bruggeman's b in D_eff = porosity^b · D, fitted by least squares in logarithms.",
}
_ADDED_METHODS = {
    "oversampled": "D_eff from the cell problem on a window k/2 blocks wider on each side.",
    "multiscale": "Multiscale finite elements with one element per cell. They have no D_eff.",
    "multiscale-corrected": "That, then one sweep of local solves and one more coarse solve.",
    "multiscale-iterated": "Such sweeps until the flow balances on the fine mesh.",
    "global": "Transmissibilities fitted to the fine model's own flows.",
    "wells": "Transmissibilities and well connection factors fitted to the flows between the deck's wells.",
}


def terms(samples: Sequence[PropertyView], ensembles: Sequence[EnsembleView]) -> Terms:
    """Return the glossary, with only the terms that these properties and errors need."""
    meanings = (_of_properties(samples) if samples else {}) | (_of_errors(ensembles) if ensembles else {})
    if any("diffusivity_ratio" in view.stored.settings for view in (*samples, *ensembles)):
        meanings["Ratio"] = (
            "The conducting phase has D = 1, and the other 1/ratio. The volume fraction is that of phase 1, "
            "which conducts unless the config names phase 0."
        )
    return Terms(meanings)


def _of_properties(samples: Sequence[PropertyView]) -> dict[str, str]:
    meanings = {
        f"{name.capitalize()} cell": _CELLS[name] for name in (it.options["cell_bc"] for it in samples)
    }
    meanings["Mesh error"] = (
        "How far D_eff may lie from the exact value for the blocks as drawn, by its upper and lower bound. "
        "It says nothing of how well those blocks stand for the material."
    )
    if any(view.is_porous for view in samples):
        meanings |= _POROUS
    used = {name for view in samples for name in theory.applicable(view)}
    return meanings | dict(entry for name, entry in theory.SOURCES.items() if name in used)


def _of_errors(ensembles: Sequence[EnsembleView]) -> dict[str, str]:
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
    if any(ensemble.coarse_ks for ensemble in ensembles):
        meanings["E_U"] = "The solution error ‖U − u‖ / ‖u‖, over the fine mesh."
        meanings["E_J, E_J_eff"] = "The relative error of the mean flux, taken with the fine D or with D_eff."
    errors = {name for ensemble in ensembles if ensemble.coarse_ks for name in ensemble.errors}
    meanings |= {name: meaning for name, meaning in LATER_ERRORS.items() if name in errors}
    if any(ensemble.coarse_ks and ensemble.has_R for ensemble in ensembles):
        meanings["R"] = "The mean E_U on the varying mesh over that on the constant mesh."
    return meanings
