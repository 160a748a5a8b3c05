"""From the labels in a file to diffusivities, and the rule for telling the two apart."""

import warnings
from dataclasses import dataclass

import numpy as np

from homogcli.errors import HomogWarning, InputError
from homogcli.media import colours
from homogcli.media.contents import Contents
from homogcli.media.options import Label, Options
from homogcli.media.threshold import histogram, is_small_integer, otsu
from homogcli.model.checks import first_index

_MOST_LISTED = 12
_WHITES = (255, 65535)


@dataclass
class Diffusivities:
    D: np.ndarray
    phases: dict[Label, float] | None = None
    fractions: dict[Label, float] | None = None
    threshold: float | None = None


def diffusivities(contents: Contents, options: Options, name: str) -> Diffusivities:
    """Apply --threshold and --phases to a scalar grid."""
    values, phases, threshold = contents.values, options.phases, None
    if contents.coloured:
        _refuse_transparency(contents, opaque_only=options.threshold is not None)
    if values.dtype == bool:
        values = values.astype(np.uint8) * np.uint8(_label_of_true(contents, options))
    if options.threshold is not None:
        values, threshold = _split(
            colours.brightness(values) if contents.coloured else values, contents, options
        )
    if phases is None:
        if threshold is not None:
            raise InputError(
                f"--threshold makes the labels 0 (below {threshold:g}) and 1 (from there up). "
                "Give each a diffusivity, such as --phases 0=0.01,1=1."
            )
        _require_values(values, contents, name)
    if not isinstance(phases, dict):
        if contents.coloured and values.max() >= colours.COLOUR:
            raise _needs_phases(values, contents)
        return Diffusivities(values, threshold=threshold)

    _refuse_gaps(values, contents)
    levels, counts = histogram(values)
    if levels.size > len(phases) + 1000:  # too many to be worth naming one by one
        raise InputError(f"there are {levels.size} labels, and --phases gives {len(phases)}. {_THRESHOLD}")
    labels = _labels(levels, contents)
    if missing := [label for label in labels if label not in phases]:
        remedy = _THRESHOLD if len(missing) > 3 else f"Give every label, as in {_example(labels, phases)}."
        raise InputError(f"--phases lacks the label{'s' * (len(missing) > 1)} {_listed(missing)}. {remedy}")
    present = {label: phases[label] for label in labels}
    fractions = dict(zip(labels, (counts / values.size).tolist(), strict=True))
    return Diffusivities(_look_up(values, levels, list(present.values())), present, fractions, threshold)


_THRESHOLD = (
    "If this is a photograph, or anti-aliased or JPEG, separate two phases with "
    "--threshold otsu --phases 0=0.01,1=1 (0 is dark, 1 is bright); else give each label in --phases."
)


def _label_of_true(contents: Contents, options: Options) -> int:
    """White in a 1-bit picture is 255 and True in an array is 1, but --phases may use either name."""
    usual, other = (255, 1) if contents.meaning == "picture" else (1, 255)
    given = options.phases if isinstance(options.phases, dict) and options.threshold is None else {}
    return other if other in given and usual not in given else usual


def _split(values: np.ndarray, contents: Contents, options: Options) -> tuple[np.ndarray, float]:
    _refuse_gaps(values, contents)
    threshold = options.threshold if isinstance(options.threshold, float) else otsu(values)
    above = values >= threshold
    if above.all() or not above.any():
        warnings.warn(
            f"--threshold {threshold:g} leaves one phase: the values run from {values.min():g} to "
            f"{values.max():g}.",
            HomogWarning,
            stacklevel=2,
        )
    return above.view(np.uint8), threshold


def _require_values(values: np.ndarray, contents: Contents, name: str) -> None:
    """Without --phases: refuse what must be labels, and warn of what may be."""
    if contents.meaning == "diffusivity":
        return
    whole = values.dtype.kind in "iu"
    if contents.values.dtype == bool or (whole and contents.meaning == "picture"):
        raise _needs_phases(values, contents)
    lowest, highest = values.min(), values.max()
    if lowest == 0 and float(highest) in _WHITES and (whole or np.all(values == np.floor(values))):
        raise _needs_phases(values, contents)
    if 0 <= lowest < highest and (whole or (highest <= 255 and _looks_like_labels(values))):
        warnings.warn(
            f"{name} holds whole numbers from {int(lowest)} to {int(highest)}, which are taken as "
            "diffusivities. If they are labels or grey levels, give --phases LABEL=D,...; "
            "--phases values says they are not.",
            HomogWarning,
            stacklevel=2,
        )


def _looks_like_labels(values: np.ndarray) -> bool:
    """For numbers within 0 to 255 that are stored as floats, as every table's and most of MATLAB's are."""
    whole = values.astype(np.uint8)
    if (whole != values).any():
        return False
    levels = histogram(whole)[0]
    if levels[-1] == 255 or (levels.size > _MOST_LISTED and levels[-1] > 127):  # grey levels
        return True
    # Labels repeat, and count 0, 1, 2 or 1, 2 or 0, 85, 170. With 0 and 1 alone the values are meant.
    steps = np.diff(levels)
    counted = levels[0] <= 1 and (steps == steps[0]).all() and (levels.size > 2 or levels.tolist() == [1, 2])
    return bool(counted and values.size > 4 * levels.size)


def _needs_phases(values: np.ndarray, contents: Contents) -> InputError:
    labels = _labels(histogram(values)[0], contents)
    if len(labels) > _MOST_LISTED:
        found, remedy = f"{len(labels)} {'colours' if contents.coloured else 'grey levels'}", _THRESHOLD
    else:
        found, remedy = "labels", f"Give each a diffusivity, such as {_example(labels, {})}."
    if not contents.coloured:
        remedy += " If the numbers are diffusivities, say --phases values."
    return InputError(f"it holds {found} ({_listed(labels)}), not diffusivities. {remedy}")


def _refuse_gaps(values: np.ndarray, contents: Contents) -> None:
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        index = first_index(~np.isfinite(values))
        found = "NaN" if np.isnan(values[index]) else values[index]
        raise InputError(f"there is {found} at {contents.place(index)}. Give that block a finite number.")


def _refuse_transparency(contents: Contents, opaque_only: bool) -> None:
    bad = contents.values >= (colours.CLEAR if opaque_only else colours.PARTLY_CLEAR)
    if bad.any():
        raise InputError(
            f"{np.count_nonzero(bad)} pixels are {'' if opaque_only else 'partly '}transparent, the first at "
            f"{contents.place(first_index(bad))}, so they have no grey level. Save the picture on an opaque "
            "background, or leave them out with --crop."
        )


def _labels(levels: np.ndarray, contents: Contents) -> list[Label]:
    if levels.dtype.kind == "f":
        # By way of text, so that 0.1 in single precision is the label 0.1.
        return [int(level) if level % 1 == 0 else float(str(level)) for level in levels]
    return [colours.code_label(level) if contents.coloured else level for level in levels.tolist()]


def _listed(labels: list[Label]) -> str:
    shown = labels if len(labels) <= _MOST_LISTED else [*labels[:6], "...", *labels[-2:]]
    return ", ".join(map(str, shown))


def _example(labels: list[Label], known: dict[Label, float]) -> str:
    guesses = ["D"] * len(labels) if known or len(labels) > 2 else ["0.01", "1"][-len(labels) :]
    pairs = ",".join(
        f"{label}={format(known[label], 'g') if label in known else guess}"
        for label, guess in zip(labels, guesses, strict=True)
    )
    return f"--phases '{pairs}'" if "#" in pairs else f"--phases {pairs}"


def _look_up(values: np.ndarray, levels: np.ndarray, results: list[float]) -> np.ndarray:
    if not is_small_integer(values):
        return np.array(results)[np.searchsorted(levels, values)]
    table = np.zeros(int(levels[-1]) + 1)
    table[levels] = results
    return table[values]
