"""The options of every medium, from the command line's strings or from Python and YAML values. No NumPy."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Literal

from homogcli.errors import InputError

AXES = ("x", "y", "z")
TRANSPARENT = "transparent"

# A number in the file, a colour '#rrggbb', or TRANSPARENT.
Label = int | float | str
Phases = dict[Label, float] | Literal["values"]
Spacing = tuple[float | tuple[float, ...], ...]  # for each axis one width, or every block's
Range = tuple[int | None, int | None]

_TYPE_CODES = {
    **{f"{name}{8 * size}": f"{name[0]}{size}" for name in ("uint", "int") for size in (1, 2, 4, 8)},
    **{f"float{8 * size}": f"f{size}" for size in (2, 4, 8)},
    "single": "f4",
    "double": "f8",
}


@dataclass(frozen=True)
class Options:
    phases: Phases | None = None
    threshold: float | Literal["otsu"] | None = None
    spacing: Spacing | None = None  # x first
    variable: str | None = None
    shape: tuple[int, ...] | None = None  # x first
    dtype: str | None = None  # with its byte order, such as '<u2'
    crop: dict[str, Range] | None = None
    slice: tuple[str, int] | None = None
    flip_y: bool = False


def _refuse(option: str, value: object, wanted: str) -> InputError:
    return InputError(f"--{option} cannot be {value!r:.80}. Give {wanted}.")


def _number(value: Any) -> float:
    """NaN for whatever is not a finite number."""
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
    """The pairs of 'a=1,b=2', of ['a=1', 'b=2'] or of a mapping; none if it is not one of these."""
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        value = ",".join(value)
    if not isinstance(value, str):
        return []
    words = re.split(r"[,;\s]+", re.sub(r"\s*([=:])\s*", r"\1", value).strip(",; \t\n"))
    parts = [word.partition("=") for word in words]
    return [(key, item) for key, _, item in parts] if all(sign for _, sign, _ in parts) else []


def _label(value: Any) -> Label:
    word = str(value).strip().lower()
    if word in ("false", "true"):
        return int(word == "true")
    if word == TRANSPARENT:
        return word
    if re.fullmatch(r"#[0-9a-f]{6}", word):
        return int(word[1:3], 16) if word[1:3] == word[3:5] == word[5:] else word
    number = _number(value)
    if math.isnan(number):
        raise InputError(
            f"--phases has the label {value!r:.40}. A label is a number such as 255, a colour such as "
            f"'#ff0000', or '{TRANSPARENT}'."
        )
    return int(number) if number.is_integer() else number


def parse_phases(value: Any) -> Phases:
    if isinstance(value, str) and value.strip().lower() == "values":
        return "values"
    phases: dict[Label, float] = {}
    for key, diffusivity in _pairs(value):
        label = _label(key)
        if label in phases:
            raise InputError(f"--phases gives label {label} twice. Give each label one diffusivity.")
        phases[label] = _number(diffusivity) + 0.0
        if not phases[label] >= 0:
            raise InputError(
                f"--phases gives label {label} the diffusivity {diffusivity!r:.40}. "
                "Give a finite number of at least 0."
            )
    if not phases:
        raise _refuse("phases", value, "LABEL=DIFFUSIVITY pairs with decimal points, such as 0=0.01,255=1")
    return phases


def parse_threshold(value: Any) -> float | Literal["otsu"]:
    if isinstance(value, str) and value.strip().lower() == "otsu":
        return "otsu"
    if math.isnan(_number(value)):
        raise _refuse("threshold", value, "otsu, or the lowest value of label 1, such as 128")
    return _number(value)


def _widths(entry: Any) -> list[float]:
    """Of a number, of a list, or of text such as 20:30:50, in which 3*20 is 20:20:20."""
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
    """A block index, or -1 for whatever is not one."""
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


def parse_flip_y(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise _refuse("flip-y", value, "true or false")
    return word in ("true", "yes", "on", "1")


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "phases": parse_phases,
    "threshold": parse_threshold,
    "spacing": parse_spacing,
    "variable": parse_variable,
    "shape": parse_shape,
    "dtype": parse_dtype,
    "crop": parse_crop,
    "slice": parse_slice,
    "flip_y": parse_flip_y,
}
OPTION_NAMES = tuple(_PARSERS)


def parse_options(**options: Any) -> Options:
    """Check the options without opening a file. None means not given. The result's fields parse again."""
    for name in options.keys() - _PARSERS.keys():
        near = get_close_matches(name, OPTION_NAMES, n=1)
        hint = f"Did you mean {near[0]}?" if near else f"Use: {', '.join(OPTION_NAMES)}."
        raise InputError(f"{name} is not an option of a medium. {hint}")
    return Options(**{name: _PARSERS[name](value) for name, value in options.items() if value is not None})
