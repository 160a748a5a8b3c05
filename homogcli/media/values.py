"""Takes a file's numbers as diffusivities, and refuses or warns where they look like labels."""

from collections.abc import Mapping

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media import colours
from homogcli.media.contents import Contents
from homogcli.media.options import Diffusivity, Label, Options, label_range
from homogcli.media.threshold import histogram
from homogcli.model.checks import check_values, first_index

_MOST_LISTED = 12
_WHITES = (255, 65535)


def diffusivities(contents: Contents, options: Options) -> np.ndarray:
    """Return D from the numbers of a file that is read without phases."""
    values, missing, dim = contents.values, contents.missing, contents.dim
    if missing is not None and options.no_data is None:
        raise no_data_error(contents)
    if contents.stored is not None and contents.means_stored and options.phases:
        values = contents.stored
    elif contents.coloured and values.max() >= colours.COLOUR:
        raise _needs_phases(values, contents)
    if options.phases is None and contents.meaning != "diffusivity" and values.ndim == dim:
        _require_values(values if missing is None else values[~missing], contents)
    if values.dtype == bool and contents.meaning == "picture":
        values = values * np.uint8(255)
    D = np.asarray(values, dtype=np.float64)
    if missing is not None:
        D = D if D.flags.writeable else D.copy()
        D[missing] = options.no_data * (np.eye(dim) if D.ndim > dim else 1)  # type: ignore[operator]
    check_values(D, dim, "it", contents.place)
    return D


def _require_values(values: np.ndarray, contents: Contents) -> None:
    """Refuse what must be labels, and warn of what may be."""
    if not values.size:
        return
    whole = values.dtype.kind in "iu"
    if values.dtype == bool or (whole and contents.meaning == "picture"):
        raise _needs_phases(values, contents)
    lowest, highest = values.min(), values.max()
    if lowest == 0 and float(highest) in _WHITES and (whole or np.all(values == np.floor(values))):
        raise _needs_phases(values, contents)
    if 0 <= lowest < highest and (whole or (highest <= 255 and _looks_like_labels(values))):
        warn(
            f"it holds whole numbers from {int(lowest)} to {int(highest)}, which are taken as "
            f"diffusivities. If they are labels or grey levels, give {option('phases', 'LABEL=D,...')}; "
            f"{option('phases', 'values')} says they are not."
        )


def _looks_like_labels(values: np.ndarray) -> bool:
    """Whether floats from 0 to 255 look like labels or grey levels.

    Tables and most MATLAB files store labels as floats, so their type does not tell.
    """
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


def no_data_error(contents: Contents) -> InputError:
    assert contents.missing is not None
    at, count = first_index(contents.missing), np.count_nonzero(contents.missing)
    found = "NaN" if np.isnan(contents.values[at]).any() else "no data"
    more = f", and {count - 1:,} more blocks have none" if count > 1 else ""
    return InputError(
        f"there is {found} at {contents.place(at)}{more}. Give such blocks a diffusivity with "
        f"{option('no_data')} (0 does not conduct), or leave them out with {option('crop')}."
    )


def refuse_infinity(contents: Contents) -> None:
    if contents.values.dtype.kind == "f":
        bad = np.isinf(contents.values) & (True if contents.missing is None else ~contents.missing)
        if bad.any():
            at = first_index(bad)
            raise InputError(
                f"there is {contents.values[at]} at {contents.place(at)}. Give that block a finite number."
            )


def _needs_phases(values: np.ndarray, contents: Contents) -> InputError:
    if values.dtype == bool:
        values = values * np.uint8(255 if contents.meaning == "picture" else 1)
    labels = _labels(values, contents.coloured)
    if len(labels) > _MOST_LISTED:
        found, remedy = (
            f"{len(labels)} {'colours' if contents.coloured else 'grey levels'}",
            _threshold_advice(),
        )
    else:
        found, remedy = "labels", f"Give each a diffusivity, such as {_example(labels, {})}."
    if not contents.coloured:
        remedy += f" If the numbers are diffusivities, say {option('phases', 'values')}."
    return InputError(f"it holds {found} ({_listed(labels)}), not diffusivities. {remedy}{_stored(contents)}")


def lacks_labels(contents: Contents, lacking: np.ndarray, phases: Mapping[Label, Diffusivity]) -> InputError:
    absent = _labels(lacking, contents.coloured)
    if any((ends := label_range(label)) and ends[0] < ends[1] for label in phases):
        remedy = "Widen a range, or add one; 90.. has no upper end."
    elif len(absent) > 3:
        remedy = _threshold_advice()
    else:
        known = contents.values if contents.missing is None else contents.values[~contents.missing]
        remedy = f"Give every label, as in {_example(_labels(known, contents.coloured), phases)}."
    return InputError(
        f"{option('phases')} lacks the label{'s' * (len(absent) > 1)} {_listed(absent)}. "
        f"{remedy}{_stored(contents)}"
    )


def _stored(contents: Contents) -> str:
    if contents.stored is None:
        return ""
    return f" The numbers that it stores will do as well: {_listed(_labels(contents.stored, False))}."


def _threshold_advice() -> str:
    return (
        "If this is a photograph, or anti-aliased or JPEG, separate two phases with "
        f"{option('threshold', 'otsu')} {option('phases', '0=0.01,1=1')} (0 is dark, 1 is bright); else give "
        f"each label, or ranges as in {option('phases', '0..89=1,90..255=0')}."
    )


def _labels(values: np.ndarray, coloured: bool) -> list[Label]:
    levels = histogram(values)[0]
    if levels.dtype.kind == "f":
        levels = levels if levels.size < 1000 else np.append(levels[:500], levels[-500:])
        # By way of text, so that 0.1 in single precision is the label 0.1.
        return [int(level) if level % 1 == 0 else float(str(level)) for level in levels]
    return [colours.code_label(level) if coloured else level for level in levels.tolist()]


def _listed(labels: list[Label]) -> str:
    shown = labels if len(labels) <= _MOST_LISTED else [*labels[:6], "...", *labels[-2:]]
    return ", ".join(map(str, shown))


def _example(labels: list[Label], known: Mapping[Label, Diffusivity]) -> str:
    guesses = ["D"] * len(labels) if known or len(labels) > 2 else ["0.01", "1"][-len(labels) :]
    pairs = ",".join(
        f"{label}={':'.join(f'{d:g}' for d in np.ravel(known[label])) if label in known else guess}"
        for label, guess in zip(labels, guesses, strict=True)
    )
    text = option("phases", pairs)
    return text.replace(f" {pairs}", f" '{pairs}'") if "#" in pairs else text  # it would start a comment
