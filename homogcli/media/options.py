"""Parses the options of a medium, from the command line's strings or from Python and YAML values.

This module loads no NumPy.
"""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from itertools import pairwise
from typing import Any, Literal

from homogcli.errors import InputError, option
from homogcli.model.names import AXES, choose

TRANSPARENT = "transparent"
NO_DATA = "no-data"

# A number in the file, a range '0..89', a colour '#rrggbb', TRANSPARENT or NO_DATA.
Label = int | float | str
Diffusivity = float | tuple[float, ...]  # or the diagonal of a tensor, x first
Phases = dict[Label, Diffusivity] | Literal["values"]
Spacing = tuple[float | tuple[float, ...], ...]  # for each axis one width, or every block's
Range = tuple[int | None, int | None]
Interface = dict[tuple[Label, Label], float]  # the resistance between two labels
Threshold = float | tuple[float, ...] | Literal["otsu"]
CYLINDER = re.compile("cylinder(:[xyz])?")
INTERFACE_SHAPES = ("smooth", "blocks")

_TYPE_CODES = {
    **{f"{name}{8 * size}": f"{name[0]}{size}" for name in ("uint", "int") for size in (1, 2, 4, 8)},
    **{f"float{8 * size}": f"f{size}" for size in (2, 4, 8)},
    "single": "f4",
    "double": "f8",
}


@dataclass(frozen=True)
class Options:
    phases: Phases | None = None
    threshold: Threshold | None = None
    spacing: Spacing | None = None  # x first
    variable: str | None = None
    shape: tuple[int, ...] | None = None  # x first
    dtype: str | None = None  # with its byte order, such as '<u2'
    crop: dict[str, Range] | None = None
    slice: tuple[str, int] | None = None
    flip_y: bool = False
    no_data: float | None = None
    select: dict[str, int | str] | None = None  # by an axis's name in the file: an index, or x, y or z
    interface: Interface | None = None
    interface_shape: str | None = None
    inactive_zeros: bool = False
    median: int | None = None
    bin: int | None = None
    mask: Any = None  # a name that fits CYLINDER, a path, or an array
    orientation: Any = None  # "auto", a path, or an array

    @property
    def has_directions(self) -> bool:
        """Whether the option orientation gives the directions, and does not ask to find them."""
        return self.orientation is not None and str(self.orientation) != "auto"


def _refuse(key: str, value: object, wanted: str) -> InputError:
    return InputError(f"{option(key)} cannot be {value!r:.80}. Give {wanted}.")


def _number(value: Any) -> float:
    """Return the value as a float, or NaN if it is not a finite number."""
    if isinstance(value, bool) or (isinstance(value, str) and "_" in value):
        return math.nan
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def _items(value: Any, separators: str) -> list[Any]:
    if isinstance(value, str):
        return re.split(rf"\s*[{separators}]\s*|\s+", value.strip().strip("()[],").strip())
    if isinstance(value, Mapping):
        return [value]
    try:
        return list(value)
    except TypeError:
        return [value]


def _pairs(value: Any) -> list[tuple[Any, Any]]:
    """Return the pairs in 'a=1,b=2', in ['a=1', 'b=2'] or in a mapping. Anything else gives an empty list."""
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        value = ",".join(value)
    if not isinstance(value, str):
        return []
    words = re.split(r"[,;\s]+", re.sub(r"\s*([=:]|\.\.)\s*", r"\1", value).strip(",; \t\n"))
    parts = [word.partition("=") for word in words]
    return [(key, item) for key, _, item in parts] if all(sign for _, sign, _ in parts) else []


def parse_label(value: Any, key: str = "phases") -> Label:
    """Return a label in its standard form: a number, a colour, a word, or a range as text such as '0..89'."""
    if isinstance(value, range) and value.step == 1:
        value = (value.start, value.stop - 1)
    if isinstance(value, tuple):
        value = "..".join("" if end is None else str(end) for end in value)
    word = str(value).strip().lower()
    if word in ("false", "true"):
        return int(word == "true")
    if word in (TRANSPARENT, NO_DATA):
        return word
    if re.fullmatch(r"#[0-9a-f]{6}", word):
        return int(word[1:3], 16) if word[1:3] == word[3:5] == word[5:] else word
    ends = [_number(end) if end else None for end in word.split("..")] if ".." in word else [_number(value)]
    low, high = -math.inf if ends[0] is None else ends[0], math.inf if ends[-1] is None else ends[-1]
    if len(ends) > 2 or not low <= high:
        raise InputError(
            f"{option(key)} has the label {value!r:.40}. A label is a number such as 255, a rising range "
            f"such as 0..89, a colour such as '#ff0000', or '{TRANSPARENT}'."
        )
    plain = [end if end is None or not end.is_integer() else int(end) for end in ends]
    if low == high and plain[0] is not None:
        return plain[0]
    return "..".join("" if end is None else str(end) for end in plain)


def label_range(label: Label) -> tuple[float, float] | None:
    """Return the lowest and the highest number of a parsed label, or None for a colour or a word."""
    if not isinstance(label, str):
        return label, label
    low, dots, high = label.partition("..")
    return (float(low or "-inf"), float(high or "inf")) if dots else None


def overlap(one: Label, other: Label) -> bool:
    a, b = label_range(one), label_range(other)
    return a[0] <= b[1] and b[0] <= a[1] if a and b else one == other


def _by_label(value: Any, key: str, what: str) -> dict[Label, Any]:
    given: dict[Label, Any] = {}
    for name, item in _pairs(value):
        if (label := parse_label(name, key)) in given:
            raise InputError(f"{option(key)} gives label {label} twice. Give each label one {what}.")
        given[label] = item
    if not given:
        raise _refuse(key, value, f"LABEL={what.upper()} pairs with decimal points, such as 0=0.01,255=1")
    numbers = sorted(filter(label_range, given), key=lambda label: label_range(label) or ())
    for one, other in pairwise(numbers):
        if overlap(one, other):
            raise InputError(
                f"{option(key)} has {one} and {other}, which overlap: a range includes both of its ends. "
                f"Give each label one {what}."
            )
    return given


def label_values(value: Any, key: str) -> dict[Label, float]:
    """Parse the option `key`, which gives a number for each label."""
    values = {label: _number(item) for label, item in _by_label(value, key, "value").items()}
    if any(map(math.isnan, values.values())):
        raise _refuse(key, value, "a finite number for each label")
    return values


def parse_phases(value: Any) -> Phases:
    if isinstance(value, str) and value.strip().lower() == "values":
        return "values"
    phases: dict[Label, Diffusivity] = {}
    for label, given in _by_label(value, "phases", "diffusivity").items():
        diagonal = tuple(_number(entry) + 0.0 for entry in _items(given, ":"))
        if not 1 <= len(diagonal) <= 3 or not all(entry >= 0 for entry in diagonal):
            raise InputError(
                f"{option('phases')} gives label {label} the diffusivity {given!r:.40}. Give a finite "
                "number of at least 0, or one for each axis as in 5:5:0.2."
            )
        phases[label] = diagonal if len(diagonal) > 1 else diagonal[0]
    return phases


def interface_entries(value: Any) -> list[tuple[tuple[Label, Label], float]]:
    """Parse '0:1=R', or a mapping whose keys are '0:1' or (0, 1), into pairs of labels with their R.

    A list of resistances gives an entry for each.
    """
    entries = []
    for pair, given in _pairs(value) or [("", "")]:
        labels = list(pair) if isinstance(pair, tuple) else str(pair).split(":")
        for item in given if isinstance(given, list) and given else [given]:
            resistance = math.inf if str(item).lower().lstrip(".") == "inf" else _number(item) + 0.0
            if len(labels) != 2 or not resistance >= 0:
                raise _refuse("interface", value, "two labels and a resistance of at least 0, as in 0:1=0.25")
            one, other = sorted((parse_label(label, "interface") for label in labels), key=str)
            entries.append(((one, other), resistance))
    return entries


def parse_interface(value: Any) -> Interface:
    entries = interface_entries(value)
    if len(dict(entries)) < len(entries):
        raise _refuse("interface", value, "each pair of labels one resistance; only a study sweeps several")
    return dict(entries)


def staircase_note() -> str:
    return (
        "a staircase of blocks overstates a curved interface's area, and so understates its resistance. "
        f"For a scan, use {option('interface_shape', 'smooth')}; {option('interface_shape', 'blocks')} "
        "keeps the staircase without the warning."
    )


def parse_no_data(value: Any) -> float:
    if not _number(value) >= 0:
        raise _refuse("no_data", value, "the diffusivity of blocks without data, at least 0")
    return _number(value) + 0.0


def parse_threshold(value: Any) -> Threshold:
    if isinstance(value, str) and value.strip().lower() == "otsu":
        return "otsu"
    levels = tuple(map(_number, _items(value, ",")))
    if not 0 < len(levels) < 256 or not all(a < b for a, b in pairwise((-math.inf, *levels))):
        wanted = "otsu, or the lowest value of label 1, such as 128, or of each label in turn, such as 90,170"
        raise _refuse("threshold", value, wanted)
    return levels if levels[1:] else levels[0]


def parse_median(value: Any) -> int | None:
    if _position(value) < 0 or _position(value) % 2 == 0 or _position(value) > 15:
        raise _refuse("median", value, "the filter's edge in blocks: an odd number up to 15, such as 3")
    return _position(value) if _position(value) > 1 else None


def parse_bin(value: Any) -> int | None:
    if _position(value) < 1:
        raise _refuse("bin", value, "the number of blocks along a bin's edge, such as 2")
    return _position(value) if _position(value) > 1 else None


def names_no_file(key: str, text: str) -> bool:
    """Return whether the text is one of the words that the option mask or orientation takes."""
    word = text.strip().lower()
    return bool(CYLINDER.fullmatch(word)) if key == "mask" else word == "auto"


def parse_companion(key: str, value: Any) -> Any:
    """Return a word in small letters, or else a path or an array as it is."""
    word = value.strip().lower() if isinstance(value, str) else ""
    if names_no_file(key, word):
        return word
    if not (word or isinstance(value, os.PathLike) or hasattr(value, "shape")):
        raise _refuse(key, value, "cylinder, cylinder:x or a file" if key == "mask" else "auto, or a file")
    return value


def _widths(entry: Any) -> list[float]:
    """Parse the widths in a number, a list, or text such as 20:30:50, in which 3*20 is 20:20:20."""
    if not isinstance(entry, str):
        return [_number(width) for width in _items(entry, "")]
    runs = [re.fullmatch(r"(?:([1-9]\d{0,5})\*)?(.*)", word, re.S) for word in entry.split(":")]
    return [width for run in runs if run for width in [_number(run[2])] * int(run[1] or 1)]


def parse_spacing(value: Any) -> Spacing:
    text = re.sub(r"\s*([:*])\s*", r"\1", value) if isinstance(value, str) else value
    axes = [_widths(entry) for entry in _items(text, ",xX×")]
    if not 1 <= len(axes) <= 3 or not all(widths and all(w > 0 for w in widths) for widths in axes):
        wanted = (
            "a positive block size for each axis, x first, such as 20,10, or an axis's widths, as in 20,1:2:4"
        )
        raise _refuse("spacing", value, wanted)
    return tuple(widths[0] if len(widths) == 1 else tuple(widths) for widths in axes)


def parse_variable(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise _refuse("variable", value, "the name of an array in the file")
    return str(value)


def parse_shape(value: Any) -> tuple[int, ...]:
    counts = [_number(count) for count in _items(value, ",xX×")]
    if len(counts) not in (2, 3) or not all(1 <= count < 1e15 and count.is_integer() for count in counts):
        raise _refuse("shape", value, "the number of blocks as NX,NY or NX,NY,NZ, such as 100,100")
    return tuple(int(count) for count in counts)


def parse_dtype(value: Any) -> str:
    word = str(getattr(value, "__name__", value)).strip().lower()
    parts = re.fullmatch(r"([<>|=]?)(\w+?)(?:[-_]?(be|le))?", word)
    code = _TYPE_CODES.get(parts[2], parts[2]) if parts else None
    if not parts or code not in _TYPE_CODES.values():
        wanted = "uint8, uint16, int16, int32, float32, float64 or the like; uint16be is big-endian"
        raise _refuse("dtype", value, wanted)
    return f"{'>' if parts[1] == '>' or parts[3] == 'be' else '<'}{code}"


def _position(value: Any) -> int:
    """Return the value as a block index, or -1 if it is not one."""
    number = _number(value)
    return int(number) if number >= 0 and number.is_integer() else -1


def _range(value: Any) -> Range | None:
    if isinstance(value, slice | range) and value.step in (None, 1):
        value = (value.start, value.stop)
    ends = value.split(":") if isinstance(value, str) else list(value) if isinstance(value, Iterable) else []
    if len(ends) != 2:
        return None
    start, stop = (None if end is None or end == "" else _position(end) for end in ends)
    return None if start == -1 or (stop is not None and stop <= (start or 0)) else (start, stop)


def parse_crop(value: Any) -> dict[str, Range]:
    pairs = [(str(axis).lower(), _range(ends)) for axis, ends in _pairs(value)]
    crop = {axis: ends for axis, ends in pairs if ends and axis in AXES}
    if not crop or len(crop) < len(pairs):
        wanted = "AXIS=START:STOP once for each axis to cut, with 0 <= START < STOP, such as x=0:512,y=0:512"
        raise _refuse("crop", value, wanted)
    return crop


def parse_slice(value: Any) -> tuple[str, int]:
    pairs = _pairs(value) or ([tuple(value)] if isinstance(value, list | tuple) and len(value) == 2 else [])
    if len(pairs) != 1 or str(pairs[0][0]).lower() not in AXES or _position(pairs[0][1]) < 0:
        raise _refuse("slice", value, "one axis and a block index from 0, such as z=35")
    return str(pairs[0][0]).lower(), _position(pairs[0][1])


def parse_select(value: Any) -> dict[str, int | str]:
    pairs = [(str(name).lower(), str(entry).lower()) for name, entry in _pairs(value)]
    chosen = {name: entry if entry in AXES else _position(entry) for name, entry in pairs}
    if not chosen or len(chosen) < len(pairs) or -1 in chosen.values():
        raise _refuse("select", value, "AXIS=INDEX from 0, such as time=0, or AXIS=z for one that is z")
    return chosen


def parse_flag(key: str, value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise _refuse(key, value, "true or false")
    return word in ("true", "yes", "on", "1")


COMPANIONS = ("mask", "orientation")  # the options that may name another file
FLAGS = ("flip_y", "inactive_zeros")
_PARSERS: dict[str, Callable[[Any], Any]] = {
    "phases": parse_phases,
    "threshold": parse_threshold,
    "median": parse_median,
    "bin": parse_bin,
    **{key: partial(parse_companion, key) for key in COMPANIONS},
    "spacing": parse_spacing,
    "variable": parse_variable,
    "shape": parse_shape,
    "dtype": parse_dtype,
    "crop": parse_crop,
    "slice": parse_slice,
    **{key: partial(parse_flag, key) for key in FLAGS},
    "no_data": parse_no_data,
    "select": parse_select,
    "interface": parse_interface,
    "interface_shape": lambda value: choose(value, INTERFACE_SHAPES, option("interface_shape")),
}
OPTION_NAMES = tuple(_PARSERS)


def parse_options(**options: Any) -> Options:
    """Check the options without opening a file. None means not given. The result's fields parse again."""
    for name in options.keys() - _PARSERS.keys():
        near = get_close_matches(name, OPTION_NAMES, n=1)
        hint = f"Did you mean {near[0]}?" if near else f"Use: {', '.join(OPTION_NAMES)}."
        raise InputError(f"{name} is not an option of a medium. {hint}")
    return Options(**{name: _PARSERS[name](value) for name, value in options.items() if value is not None})
