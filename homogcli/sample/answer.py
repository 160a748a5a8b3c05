"""A record's answer in words: the sentence to quote, each part's share, and the step that helps most."""

from collections.abc import Sequence
from math import floor, isfinite, isnan, log10, nan

from homogcli.errors import option
from homogcli.sample.record import Record, fraction_name
from homogcli.sample.settings import PARTS

MESH = "mesh"  # the part that stands in for the resolution: the bounds of the voxels as drawn
_NAMES = {
    "resolution": "resolution",
    MESH: "the discretisation of the voxels as drawn",
    "segmentation": "the choice of threshold",
    "sampling": "sampling (95%)",
}
_STEPS = {
    "resolution": "a finer scan",
    "segmentation": "a better segmentation",
    "sampling": "a larger scan, or several",
}


def with_answer(record: Record) -> Record:
    """Return the record with `budget`, `shares`, `summary` and `next_step`, which follow from its `parts`."""
    parts = record["parts"]
    widths = {
        name: [high - low for low, high in zip(part["low"], part["high"], strict=True)]
        for name, part in parts.items()
    }
    totals = [
        sum(width for width in along if not isnan(width)) for along in zip(*widths.values(), strict=True)
    ]
    shares = {
        name: [width / total if total else nan for width, total in zip(along, totals, strict=True)]
        for name, along in widths.items()
    }
    record = record | {"budget": {name: parts[name] for name in PARTS if name in parts}, "shares": shares}
    return record | {"summary": _summary(record), "next_step": _next_step(record)}


def listed(words: Sequence[str], joint: str = "and") -> str:
    return f" {joint} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def with_range(value: float, low: float, high: float) -> str:
    """Format a value and its range, with enough digits to show the range's width to two figures."""
    if not isfinite(value) or value == low == high == 0:
        return f"{value:g}"
    width = high - low if isfinite(high - low) and value else nan
    digits = 3 if isnan(width) else min(6, max(2, floor(log10(value)) - floor(log10(width or 1e-300)) + 2))
    size, top = value or high, digits - 1 - floor(log10(value or high if isfinite(value or high) else 1))

    def text(number: float) -> str:
        return f"{number:.{max(top, 0)}f}" if 1e-4 <= size < 1e6 else f"{number:.{digits - 1}e}"

    if isnan(low) or not isfinite(high):
        limit = f"at most {text(high)}" if isfinite(high) else "" if isnan(low) else f"at least {text(low)}"
        return f"{text(value)} ({limit})" if limit else text(value)
    return text(value) if text(low) == text(high) else f"{text(value)} ({text(low)} to {text(high)})"


def _along(record: Record, keys: tuple[str, str, str]) -> str:
    figures = zip(record["axes"], record["value"], *(record[key] for key in keys), strict=True)
    return listed([f"{with_range(*ends)} along {axis}" for axis, D, *ends in figures if not isnan(D)])


def covered(record: Record) -> dict[str, list[str]]:
    """Return the parts of the error that the range holds, each with the axes along which it does."""
    parts = {
        name: [
            axis for axis, low, high in zip(record["axes"], it["low"], it["high"], strict=True) if low <= high
        ]
        for name, it in record["parts"].items()
    }
    return {name: axes for name, axes in parts.items() if axes}


def _summary(record: Record) -> str:
    text = f"the effective diffusivity is {_along(record, ('value', 'low', 'high'))}"
    if (porosity := record["porosity"]) is not None and not isnan(porosity):
        name = fraction_name(record["phases"] if record["labelled"] else None)
        text = (
            f"at a {name} of {with_range(porosity, record['porosity_low'], record['porosity_high'])}, {text}"
        )
        factors = _along(record, ("tortuosity_factor", "tortuosity_low", "tortuosity_high"))
        text += f", and the tortuosity factor is {factors}"
    parts, solved = covered(record), sum(not isnan(D) for D in record["value"])
    words = [
        _NAMES[name] + f" along {listed(axes)} only" * (len(axes) < solved) for name, axes in parts.items()
    ]
    lacking = [name for name in PARTS if name not in parts]
    cover = f"The ranges cover {listed(words)}" if words else "No range is claimed"
    return (
        f"{text[0].upper()}{text[1:]}. {cover}" + f"; not measured: {listed(lacking)}" * bool(lacking) + "."
    )


def _next_step(record: Record) -> str | None:
    """Name what would help most: the remedy for an error that could not be measured, or for the largest."""
    for part, signs in ("sampling", ("too small", "too few", "barely")), ("resolution", ("finer scan",)):
        if any(
            it["part"] == part and any(sign in it["message"] for sign in signs) for it in record["doubts"]
        ):
            return _STEPS[part]
    largest = {name: max(filter(isfinite, along), default=0) for name, along in record["shares"].items()}
    if not any(largest.values()):
        return None
    return _STEPS.get(max(largest, key=largest.__getitem__), f"a higher {option('refine')}")
