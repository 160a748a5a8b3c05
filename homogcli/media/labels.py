"""Turns the labels in a file into phases, each with a diffusivity."""

from dataclasses import dataclass, replace
from itertools import count, pairwise
from math import inf
from typing import Any

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media import colours
from homogcli.media.contents import Contents
from homogcli.media.options import NO_DATA, Diffusivity, Label, Options, label_range
from homogcli.media.threshold import histogram, in_chunks, is_small_integer, looked_up, otsu
from homogcli.media.values import lacks_labels, no_data_error, refuse_infinity
from homogcli.model.checks import first_index
from homogcli.model.grid import Grid
from homogcli.model.names import AXES

Phases = dict[Label, Diffusivity]


@dataclass
class Labelled:
    labels: np.ndarray  # each block's position in `phases`
    phases: Phases  # those that are present, in rising order
    threshold: float | tuple[float, ...] | None = None  # as the option gave it, or Otsu's method
    greys: np.ndarray | None = None  # the file's values, where thresholds or ranges cut them into phases
    thresholds: tuple[float, ...] = ()  # of those cuts
    reading: str = ""  # which numbers were taken, where a colour table or a calibration gives two kinds

    def provenance(self, grid: Grid) -> dict[str, Any]:
        found = {name: getattr(self, name) for name in ("labels", "phases", "threshold")}
        return found | {"fractions": self.fractions(grid)}

    def fractions(self, grid: Grid) -> dict[Label, float]:
        if grid.is_even:
            shares = histogram(self.labels)[1]
        else:
            layers = zip(self.labels, grid.volumes, strict=True)
            shares = np.sum([np.bincount(a.ravel(), v.ravel(), len(self.phases)) for a, v in layers], axis=0)
        return dict(zip(self.phases, (shares / shares.sum()).tolist(), strict=True))

    def diffusivities(self) -> np.ndarray:
        table = np.array(np.broadcast_arrays(*self.phases.values()))
        return looked_up(table if table.ndim == 1 else table[:, None] * np.eye(self.labels.ndim), self.labels)


def given_phases(contents: Contents, options: Options) -> Phases:
    """Return the diffusivity that the options give each label, along the axes that the contents have."""
    given = dict(options.phases) if isinstance(options.phases, dict) else {}
    given |= {} if options.no_data is None else {NO_DATA: options.no_data}
    if options.orientation is not None:  # Two diffusivities are those along and across, in a volume too.
        if not any(isinstance(D, tuple) for D in given.values()):
            raise InputError(
                f"{option('orientation')} turns anisotropic phases, and there is none. Give one its "
                f"diffusivity along and across, as in {option('phases', '0=1,1=10:1:1')}."
            )
        given = {k: (*D, D[1])[: contents.dim] if isinstance(D, tuple) else D for k, D in given.items()}
    return {label: along_axes(value, contents.axis_names) for label, value in given.items()}


def rising(phases: Phases) -> Phases:
    """Return the phases in the order in which a medium lists them."""
    return {label: phases[label] for label in sorted(phases, key=lambda it: _ends(it, True) or (inf, inf))}


def labelled(
    contents: Contents, options: Options, inside: np.ndarray | None = None, reading: str | None = None
) -> Labelled:
    """Apply the threshold and the phases to the labels of a file. Only blocks `inside` choose a threshold.

    A piece of a scan is given the `reading` that was chosen for the whole.
    """
    phases = given_phases(contents, options)
    by_brightness = options.threshold is not None and not contents.means_stored
    if contents.stored is None or (by_brightness and contents.coloured):
        return _one_reading(contents, phases, options, inside)

    stored = replace(contents, values=contents.stored, coloured=False, stored=None)
    readings = {
        "as a viewer shows them": _as_one_bit(contents, phases),
        "as they are stored": _as_one_bit(stored, phases),
    }
    fitting, errors = {}, []
    for words in [reading] if reading else list(readings)[:: -1 if contents.means_stored else 1]:
        try:
            fitting[words] = replace(_one_reading(readings[words], phases, options, inside), reading=words)
        except InputError as error:
            errors.append(error)
    if not fitting:
        raise errors[0]
    (words, taken), *others = fitting.items()
    if others and not _agree(taken, others[0][1]):
        at = first_index(contents.stored != contents.values)
        shown = colours.code_label(int(contents.values[at])) if contents.coloured else contents.values[at]
        warn(
            f"it stores white as 0, or has a colour table or a calibration: a stored "
            f"{contents.stored[at]} is shown as {shown}. Both readings fit {option('phases')}, and the "
            f"labels are taken {words}. Check the phases' fractions, and exchange the labels if the other "
            "reading is meant."
        )
    return taken


def along_axes(value: Diffusivity, axes: tuple[str, ...]) -> Diffusivity:
    """Return the entries of a diagonal along x, y and z that these axes keep, or one number if they are
    equal.
    """
    if not isinstance(value, tuple):
        return value
    if len(value) < len(axes):
        raise InputError(
            f"{':'.join(f'{d:g}' for d in value)} in {option('phases')} is a 2D tensor, and the medium is a "
            "volume. Give a diffusivity for each of x, y and z."
        )
    kept = value if len(value) == len(axes) else tuple(value[AXES.index(axis)] for axis in axes)
    return kept if min(kept) < max(kept) else kept[0]


def _agree(one: Labelled, other: Labelled) -> bool:
    distinct = list(dict.fromkeys([*one.phases.values(), *other.phases.values()]))
    a, b = (
        np.array([distinct.index(d) for d in r.phases.values()], np.uint16)[r.labels] for r in (one, other)
    )
    return np.array_equal(a, b)


def _as_one_bit(contents: Contents, phases: Phases) -> Contents:
    """Return a black and white picture as booleans, if the phases call white 1 and not 255."""
    if 1 in phases and 255 not in phases and set(histogram(contents.values)[0].tolist()) <= {0, 255}:
        return replace(contents, values=contents.values > 0)
    return contents


def _one_reading(contents: Contents, phases: Phases, options: Options, inside: np.ndarray | None) -> Labelled:
    values, missing, greys, thresholds = contents.values, contents.missing, None, tuple[float, ...]()
    refuse_infinity(contents)
    if contents.coloured:
        _refuse_transparency(contents, opaque_only=options.threshold is not None)
    if values.dtype == bool:
        values = values.astype(np.uint8) * np.uint8(_label_of_true(contents, phases, options))
    if missing is not None and NO_DATA not in phases:
        # The mark for no data may be a label like any other, if it is given by name.
        if options.threshold is not None or not set(histogram(values[missing])[0].tolist()) <= phases.keys():
            raise no_data_error(contents)
        missing = None
    if options.threshold is not None:
        greys = colours.brightness(values) if contents.coloured else values
        ignored = missing if inside is None else ~inside if missing is None else ~inside | missing
        values, thresholds = _split(greys, ignored, options)
        contents = replace(contents, coloured=False, stored=None)
        if not phases.keys() - {NO_DATA}:
            raise InputError(
                f"{option('threshold')} makes the labels 0 (below {thresholds[0]:g}) and 1 (from there up). "
                f"Give each a diffusivity, such as {option('phases', '0=0.01,1=1')}."
            )

    ranges = sorted((ends, label) for label in phases if (ends := _ends(label, contents.coloured)))
    names = [*(label for _, label in ranges), None, NO_DATA]
    labels = _positions(values, [ends for ends, _ in ranges])
    if missing is not None:
        labels[missing] = len(names) - 1
    present = histogram(labels)[0].tolist()
    if len(ranges) in present:
        lacking = values[labels == len(ranges)]
        raise lacks_labels(replace(contents, values=values), lacking, phases)
    renumbered = np.zeros(len(names), np.min_scalar_type(len(present) - 1))
    renumbered[present] = range(len(present))
    kept = {label: phases[label] for i in present if (label := names[i]) is not None}
    found = Labelled(looked_up(renumbered, labels), kept, None, greys, thresholds)
    if thresholds:
        found.threshold = thresholds if thresholds[1:] else thresholds[0]
    elif missing is None and not contents.coloured and (cuts := _cuts([ranges[i][0] for i in present])):
        found.greys, found.thresholds = values, cuts
    return found


def _cuts(ranges: list[tuple[float, float]]) -> tuple[float, ...]:
    """Return where each range but the first starts, if they part one grey scale as thresholds would."""
    adjoin = all(low - high <= 1 for (_, high), (low, _) in pairwise(ranges))
    return tuple(low for low, _ in ranges[1:]) if adjoin and all(low < high for low, high in ranges) else ()


def _ends(label: Label, coloured: bool) -> tuple[float, float] | None:
    """Return the lowest and the highest number that a label stands for in the file, or None."""
    if ends := label_range(label):
        return (ends[0], min(ends[1], colours.COLOUR - 1)) if coloured else ends
    return (colours.label_code(str(label)),) * 2 if coloured and label != NO_DATA else None


def _positions(values: np.ndarray, ranges: list[tuple[float, float]]) -> np.ndarray:
    """Return the index of the sorted range that holds each value, or the number of ranges if none does."""
    with np.errstate(over="ignore"):  # in the values' own precision, so that 0.1 in single precision is 0.1
        lows, highs = np.array([*ranges, (inf, -inf)], values.dtype if values.dtype.kind == "f" else float).T
    kind = np.min_scalar_type(len(ranges) + 1)

    def find(some: np.ndarray) -> np.ndarray:
        at = np.searchsorted(lows, some, "right") - 1
        return np.where(some <= highs[at], at, len(ranges)).astype(kind)

    return (
        looked_up(find(np.arange(int(values.max()) + 1)), values)
        if is_small_integer(values)
        else in_chunks(find, values)
    )


def _label_of_true(contents: Contents, phases: Phases, options: Options) -> int:
    """Return the label that True stands for.

    That is 255 in a 1-bit picture and 1 in an array, unless the phases name only the other of the two.
    """
    usual, other = (255, 1) if contents.meaning == "picture" else (1, 255)
    return other if options.threshold is None and other in phases and usual not in phases else usual


def otsu_classes(options: Options) -> int:
    """Return how many classes Otsu's method is to make: as many as the phases have labels 0, 1, 2, ..."""
    named = options.phases if isinstance(options.phases, dict) else {}
    return next(label for label in count(2) if label not in named)


def _split(
    values: np.ndarray, ignored: np.ndarray | None, options: Options
) -> tuple[np.ndarray, tuple[float, ...]]:
    """Return the labels 0, 1, ... that the thresholds make, and the thresholds."""
    known = values if ignored is None or ignored.all() else values[~ignored]
    if options.threshold == "otsu":
        thresholds = otsu(known, otsu_classes(options))
    else:
        thresholds = tuple(np.ravel(options.threshold or 0.0).tolist())
    low, high = known.min(), known.max()
    for threshold in (it for it in thresholds if not low < it <= high):
        leaves = "one phase" if len(thresholds) == 1 else "a phase empty"
        warn(
            f"{option('threshold', f'{threshold:g}')} leaves {leaves}: the values run from {low:g} to "
            f"{high:g}."
        )
    labels = (values >= thresholds[0]).view(np.uint8)
    for threshold in thresholds[1:]:
        labels += values >= threshold
    return labels, thresholds


def _refuse_transparency(contents: Contents, opaque_only: bool) -> None:
    bad = contents.values >= (colours.CLEAR if opaque_only else colours.PARTLY_CLEAR)
    if bad.any():
        raise InputError(
            f"{np.count_nonzero(bad)} pixels are {'' if opaque_only else 'partly '}transparent, the first at "
            f"{contents.place(first_index(bad))}, so they have no grey level. Save the picture on an opaque "
            f"background, or leave them out with {option('crop')}."
        )
