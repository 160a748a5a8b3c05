"""This module chooses the bounds and formulas that apply to a case of an ensemble, and evaluates them."""

from math import isnan

import numpy as np

from homogcli.reporting.properties import formulas
from homogcli.reporting.properties.symmetry import Direction
from homogcli.reporting.properties.view import PropertyView
from homogcli.reporting.statistics.estimates import mean_of
from homogcli.reporting.statistics.view import Case

WIENER = ("Wiener, lower", "Wiener, upper")
HASHIN_SHTRIKMAN = ("Hashin–Shtrikman, lower", "Hashin–Shtrikman, upper")
MAXWELL, RAYLEIGH = "Maxwell", "Rayleigh"
SYMMETRIC, DIFFERENTIAL = "Bruggeman, symmetric", "Bruggeman, differential"

# The glossary's term and explanation for each bound or formula, keyed by a name that `predictions` returns.
SOURCES = {
    WIENER[1]: ("Wiener", "The harmonic and the arithmetic mean of D, between which any medium lies."),
    HASHIN_SHTRIKMAN[0]: (
        "Hashin–Shtrikman",
        "The bounds (HS) for an isotropic medium of two phases (J. Appl. Phys. 33, 3125, 1962).",
    ),
    MAXWELL: (MAXWELL, "The formula for round inclusions far apart. It is one of those two bounds."),
    SYMMETRIC: (SYMMETRIC, "The effective-medium formula in which neither phase surrounds the other."),
    DIFFERENTIAL: (
        DIFFERENTIAL,
        "The formula for round inclusions of many sizes. Around insulating spheres, it is porosity to the "
        "power 1.5.",
    ),
    RAYLEIGH: (
        RAYLEIGH,
        "Maxwell's formula with the lattice's first multipole, by Rayleigh's method (1892), which Perrins, "
        "McKenzie and McPhedran extended for cylinders (Proc. Roy. Soc. A 369, 207, 1979), and McKenzie, "
        "McPhedran and Derrick for spheres (Proc. Roy. Soc. A 362, 211, 1978). It is given up to the "
        "fraction at which it is itself right to 1%.",
    ),
}
_FORMULAS = {
    MAXWELL: formulas.maxwell,
    SYMMETRIC: formulas.symmetric_bruggeman,
    DIFFERENTIAL: formulas.differential_bruggeman,
}
_MEANT_FOR = {
    "aggregated": (SYMMETRIC,),
    "random": (SYMMETRIC,),
    "inclusions": (MAXWELL, SYMMETRIC, DIFFERENTIAL),
    "spheres": (MAXWELL, DIFFERENTIAL),
    "array": (MAXWELL,),
}
# With these options of a file, the means of D describe another region than was solved, or are no bounds.
_NO_BOUNDS = ("mask", "orientation")


def has_two_phases(view: PropertyView) -> bool:
    return "diffusivity_ratio" in view.stored.settings


def predictions(
    view: PropertyView, case: Case, direction: Direction, fraction: float | None = None
) -> dict[str, float]:
    """Return the value of each bound and formula that applies, at this fraction or else at the case's own."""
    settings, records = view.settings_of(case), view.records[case].values()
    options = {
        name.partition(".")[0] for name, value in (settings | settings.get("sweep", {})).items() if value
    }
    if not records or not (view.generator or ("phases" in options and options.isdisjoint(_NO_BOUNDS))):
        return {}
    if has_two_phases(view):
        fraction = mean_of(view.fractions(case)).mean if fraction is None else fraction
        D = next(iter(records))["phases"]
        phases = D["0"], D["1"], fraction
        means = formulas.wiener(*phases)
    else:
        both = [(record["harmonic_mean"], record["arithmetic_mean"]) for record in records]
        means = np.array(both)[..., direction.axes].mean(axis=(0, 2)).tolist()
    if "interface" in options:  # An interface resistance lowers D_eff, so only the upper bound still holds.
        return {WIENER[1]: means[1]}
    found = dict(zip(WIENER, means, strict=True))
    # Uniform (linear Dirichlet) conditions short-circuit the sides, so formulas for bulk media do not apply.
    if not has_two_phases(view) or not direction.dim or view.options["cell_bc"] == "uniform":
        return found
    found |= zip(HASHIN_SHTRIKMAN, formulas.hashin_shtrikman(*phases, direction.dim), strict=True)
    drawn_as = "inclusions" if settings.get("orientation") == "aligned" else settings["generator"]
    found |= {name: _FORMULAS[name](*phases, direction.dim) for name in _MEANT_FOR.get(drawn_as, ())}
    if drawn_as == "array" and not isnan(value := formulas.rayleigh(*phases, settings["lattice"])):
        found[RAYLEIGH] = value
    return found


def applicable(view: PropertyView) -> set[str]:
    """Return the names of the bounds and formulas that apply to at least one case."""
    return {name for case in view.cases for it in view.directions for name in predictions(view, case, it)}
