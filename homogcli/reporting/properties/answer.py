"""This module writes the sentences that open the report of an ensemble's properties."""

from collections.abc import Sequence
from math import isnan

import numpy as np

from homogcli.reporting.properties import porous, theory
from homogcli.reporting.properties.view import PropertyView
from homogcli.reporting.statistics.estimates import mean_of
from homogcli.reporting.text import counted, listed, number, percent, span

THEORY = "And theory?"
_MOST_NAMED = 6  # fits or thresholds in one sentence
_ALL_ALIKE = ("array", "checkerboard")  # generators whose geometries do not differ
_PARTS = ("resolution", "segmentation", "sampling")
_GENERATED_EFFECTS = {"resolution": "the blocks' size", "sampling": "the box's size"}


def property_answers(view: PropertyView) -> dict[str, str]:
    """Return a sentence for each question that the ensemble answers, the foremost first."""
    if not view.axes:
        return {}
    sentences = {
        "Threshold?": _threshold(view),
        "What D_eff?": _diffusivity(view),
        "Tortuosity?": _tortuosity(view),
        THEORY: _against_theory(view),
        "How sure?": " ".join(filter(None, (_scatter(view), _ranges(view)))),
    }
    return {question: sentence for question, sentence in sentences.items() if sentence}


def _joined(*parts: str, by: str = " ") -> str:
    return by.join(filter(None, parts))


def _diffusivity(view: PropertyView) -> str:
    """Describe the range of D_eff: over the cases' means for generated media, and else over the files."""
    samples = {case: [view.along("D_eff", case, it) for it in view.directions] for case in view.cases}
    if view.generator:
        places = [f"at {view.title(case)}" for case in samples]
        values = np.array([[mean_of(sample).mean for sample in along] for along in samples.values()])
    else:
        names = view.geometry_names
        places = [_joined(f"in {name}", view.title(case), by=" at ") for case in samples for name in names]
        values = np.hstack(list(samples.values())).T
    spans = [
        _joined(span(np.nanmin(along), np.nanmax(along), 4), direction.name)
        for direction, along in zip(view.directions, values.T, strict=True)
    ]
    text = f"{'The mean ' * bool(view.generator and view.count > 1)}D_eff is {listed(spans)}"
    overall = values.mean(axis=1)
    if np.isnan(overall).all() or number(np.nanmin(overall)) == number(np.nanmax(overall)):
        return f"{text}."
    lowest, highest = places[np.nanargmin(overall)], places[np.nanargmax(overall)]
    if (blocked := np.count_nonzero(overall == 0)) > 1:
        return f"{text}: highest {highest}, and 0 in {blocked:,} of the {len(overall):,} cases."
    return f"{text}: lowest {lowest}, and highest {highest}."


def _tortuosity(view: PropertyView) -> str:
    if not (fits := porous.fits(view)):
        return ""
    every = [fit for by_direction in fits.values() for fit in by_direction.values()]
    porosity = np.concatenate([fit.porosity for fit in every])
    tortuosity = np.concatenate([fit.tortuosity for fit in every])
    exponents = [fit.exponent for fit in every]
    told = [
        _joined(
            listed([_joined(number(fit.exponent), view.name_of(it)) for it, fit in each.items()]),
            title,
            by=" at ",
        )
        for title, each in fits.items()
    ]
    text = (
        f"At a porosity of {span(porosity.min(), porosity.max())}, the tortuosity factor τ is "
        f"{span(tortuosity.min(), tortuosity.max())}. Bruggeman's exponent is "
        f"{', and '.join(told) if len(every) <= _MOST_NAMED else span(min(exponents), max(exponents))}"
    )
    if not (misses := [fit.miss for fit in every if not isnan(fit.miss)]):
        return f"{text}."
    if (miss := max(misses)) >= 2:
        return f"{text}, but that law fits poorly: it misses a medium by a factor of {number(miss, 2)}."
    return f"{text}; that fit predicts a medium left out of it to within {percent(miss - 1)}."


def _threshold(view: PropertyView) -> str:
    onsets = {title: it for title, it in porous.onsets(view).items() if not isnan(it.fraction_at(0.5))}
    if not onsets:
        return ""

    def told(title: str, onset: porous.Onset) -> str:
        low, high = onset.interval
        interval = "too few geometries or fractions for an interval"
        interval = interval if isnan(low + high) else f"95%: {low:.3f} to {high:.3f}"
        return f"{onset.fraction_at(0.5):.3f} ({_joined(title, interval, by='; ')})"

    halves = [onset.fraction_at(0.5) for onset in onsets.values()]
    each = listed([told(*pair) for pair in onsets.items()])
    text = "Half of the media percolate at a volume fraction of "
    text += each if len(onsets) <= _MOST_NAMED else span(min(halves), max(halves))
    if known := sorted({f"{it.known:.4f}" for it in onsets.values() if not isnan(it.known)}):
        text += f". The site threshold of an infinite lattice is {' or '.join(known)}"
    return f"{text}."


def _against_theory(view: PropertyView) -> str:
    """Compare each medium with Rayleigh's formula if there is one, and else with the bounds."""
    direction = next((it for it in view.directions if it.dim), None)
    if not direction or not theory.has_two_phases(view):
        return ""
    media = [
        (D, theory.predictions(view, case, direction, fraction))
        for case in view.cases
        for D, fraction in zip(view.along("D_eff", case, direction), view.fractions(case), strict=True)
        if not isnan(D)
    ]
    subject = _joined("D_eff", direction.name)
    if gaps := [
        abs(D / expected[theory.RAYLEIGH] - 1) for D, expected in media if expected.get(theory.RAYLEIGH)
    ]:
        where = f" in the {len(gaps):,} of {len(media):,} media that it covers" * (len(gaps) < len(media))
        return f"{subject} is within {percent(max(gaps))} of Rayleigh's formula{where}."
    lower, upper = theory.HASHIN_SHTRIKMAN
    if not (bounded := [(it[lower], D, it[upper]) for D, it in media if lower in it]):
        return ""
    excesses = [max(1 - D / low if low else 0, D / high - 1 if high else 0) for low, D, high in bounded]
    between = f"{subject} lies between the Hashin–Shtrikman bounds in"
    if not (outside := [excess for excess in excesses if excess > 1e-9]):
        return (
            f"{between} {'every medium that they apply to' if len(bounded) < len(media) else 'every medium'}."
        )
    inside = f"{len(bounded) - len(outside):,} of {counted(len(bounded), 'medium', 'media')}"
    return f"{between} {inside}, and up to {percent(max(outside))} outside them in the others."


def _typical_and_worst(shares: Sequence[float]) -> str:
    typical, worst = percent(float(np.median(shares))), percent(max(shares))
    return worst if typical == worst else f"typically {typical} and at worst {worst}"


def _scatter(view: PropertyView) -> str:
    if not view.generator or view.generator in _ALL_ALIKE:
        return ""
    means = [mean_of(view.along("D_eff", case, it)) for case in view.cases for it in view.directions]
    if margins := [mean.margin / mean.mean for mean in means if mean.count > 1 and mean.mean]:
        return f"The 95% margin of a mean is {_typical_and_worst(margins)}."
    return "One geometry shows no scatter." * (view.count == 1)


def relative_ranges(view: PropertyView) -> np.ndarray:
    """Return each D_eff's relative distance from the farther end of its range, or NaN if it has no range."""
    D, low, high = (view.values[name] for name in ("D_eff", "D_low", "D_high"))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(high == low, 0, np.maximum(high - D, D - low) / D)


def _ranges(view: PropertyView) -> str:
    """Say which sources of error the range from D_low to D_high covers, and which it does not."""
    shares = relative_ranges(view)[view.values["D_eff"] > 0]
    known = shares[np.isfinite(shares)].tolist()
    covered = [
        part for part in _PARTS if all(part in record.get("budget", ()) for *_, record in view.media())
    ]
    effects = _GENERATED_EFFECTS if view.generator else dict(zip(_PARTS, _PARTS, strict=True))
    exact = ["sampling"] * (view.generator in _ALL_ALIKE)
    lacking = [effect for part, effect in effects.items() if part not in covered + exact]
    parts = []
    if known and covered:
        parts.append(f"The error from {listed(covered)} is {_typical_and_worst(known)}.")
    elif known:
        parts.append(
            f"For the blocks as drawn, the bound on the mesh's error is {_typical_and_worst(known)}."
        )
    if unbounded := len(shares) - len(known):
        parts.append(f"No bound holds for {unbounded:,} of {counted(len(shares), 'value', 'values')}.")
    if lacking:
        parts.append(f"The error from {listed(lacking)} is not measured.")
    return " ".join(parts)


def property_notices(view: PropertyView) -> list[str]:
    """Return the run's warnings, and a notice wherever a result rests on fewer media than the study has."""
    found = []
    if not view.complete:
        found.append(
            f"Incomplete: {view.done.sum():,} of {view.done.size:,} media are done, and means rest on those, "
            "given as (n=…). Run the study again to finish it."
        )
    blocked = {name: np.sum(view.values["percolates"][..., axis] == 0) for axis, name in view.axes.items()}
    if where := [f"{count:,} along {name}" for name, count in blocked.items() if count]:
        found.append(
            f"Media that do not percolate, of {view.done.sum():,}: {', '.join(where)}. Their D_eff of 0 is "
            "in the means, but not in the fit of the tortuosity."
        )
    return found + view.run_warnings


def property_setup(view: PropertyView) -> str:
    refines = sorted({record["refine"] for *_, record in view.media()})
    solved = [f"{view.options['cell_bc']} cell"]
    solved += [f"elements per block edge: {' or '.join(map(str, refines))}"] * bool(refines)
    others = {key: value for key, value in view.options.items() if key not in ("cell_bc", "refine")}
    return view.setup(*solved, *(f"{key.replace('_', ' ')} {value}" for key, value in others.items()))
