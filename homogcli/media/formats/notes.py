"""This module recognises statements about size, scale and direction in a file's metadata, by their names.

Notes map names to numbers, to text with entries such as `dx = 0.5`, or to groups of further notes.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from enum import Enum
from math import prod
from typing import Any, NamedTuple

import numpy as np

from homogcli.media.formats.dimensions import role_of
from homogcli.model.checks import Index
from homogcli.model.names import AXES

MOST_READ = 1 << 16  # the most characters of a text, or numbers of an array, that are examined


class Topic(Enum):
    """A topic is what a note is about. Its value is two regular expressions for the note's name.

    The first may match anywhere in a name. The second must match a whole name, and counts only outside groups
    of notes, since instruments keep their own gains and angles in groups.
    """

    SIZE = (
        "spacings?|resolutions?|pixdims?|zooms|thicknesses|affine|map info|(geo ?)?transform|d[xyz]|del[rcz]"
        "|(vox(el)?|pix(el)?|px|cell|element|grid|block|physical|step|domain) ?"
        "(size|width|height|depth|length|dim|dimension|pitch|scale)s?[xyz]?"
        "|(slice|layer) ?(thickness|distance)|per ?(pixel|px|voxel)|(pixels?|px) ?per"
        "|[xyz] ?(step|spacing|dim|res|scale)|(delta|step|scale|spacing) ?[xyz]",
        "res|[hl][xyz]|scales|sampling|extent|bounding box",
    )
    SCALE = (
        "scal(e|ing) ?factor|(rescale|scl|function) ?(slope|inter|intercept|offset)|add offset"
        "|data (gain|offset) values|old ?(min|max)|(multiplied|scaled) by|internal( factor)?$",
        "scale|slope|gain|factor|multiplier|offset|intercept",
    )
    DIRECTION = "(axis|axes|dim) ?order", "directions?|orientation|rotation|angrot"
    COORDINATES = "(?!)", "(?!)"  # These patterns never match: `axis_named` recognises coordinates.


class Statement(NamedTuple):
    name: str
    topic: Topic
    values: np.ndarray


_OTHER_QUANTITY = re.compile(r"\b(time|temporal|frames?|spectral|units?|levels?|exif|meridian|projection)\b")
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z])")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_COMPONENT = rf"""(?:["']?[xyz]["']? ?[:=] ?)?{_NUMBER}(?: ?[a-zµ]?m\b)?"""  # such as 5, 5 um or "z": 5
_LIST = rf"""[ \t\[({{"']{{0,9}}+({_COMPONENT}(?:[ \t,;x×()\[\]]+{_COMPONENT})*)"""
_ENTRY = re.compile(rf"""\b([^\W\d][\w ./()\[\]-]{{0,60}}?)["']?[:=>,; \t]{{1,9}}+{_LIST}""")
# This is skipped: what lies between a name and its numbers in JSON, YAML, XML and ENVI headers, and the
# parameters of a map projection.
_PASSED_OVER = re.compile(
    r'(?<=[\[{,])\s+|\n[ \t]*(?:- |(?=[xyz]:))| \w+="[^\d"]*"|(?<=map info = \{)[^,]*,|PARAMETER\[[^\]]*'
)
_METADATA = re.compile(r"meta(data)?|info|header|attrs|param(eter)?s|config|description", re.I)


def numbers_in(text: str) -> np.ndarray:
    return np.array(re.findall(_NUMBER, text), float)


def axis_named(name: str) -> str | None:
    """Return the axis whose coordinates an array of this name may hold, as x, ys, z_edges or XLAT do."""
    role = role_of(
        re.sub(r"(?i)^(x(?=l[ao])|nav_)|(?<=^[xyz])s$|_(edges|faces|nodes|rho|[a-z]?m)$", "", name)
    )
    return role if role in AXES else None


def _topic(name: str, is_grouped: bool = False) -> Topic | None:
    words = " ".join(_WORD_BREAK.split(re.sub(r"\(.*?\)|\[.*?\]", "", name))).strip().lower()
    if _OTHER_QUANTITY.search(words) or re.search(r"\bD[xyz]\b", name):  # Dx is a diffusivity
        return None
    for topic in Topic:
        phrases, bare_names = topic.value
        if re.search(rf"\b({phrases})\b", words) or (not is_grouped and re.fullmatch(bare_names, words)):
            return topic
    return None


def array_notes(shapes: Mapping[str, Index], chosen: str, load: Callable[[str], Any]) -> dict[str, Any]:
    """Return as notes those of a file's other arrays whose names suggest metadata.

    An array that is too large or cannot be read is given as NaN.
    """
    notes = {}
    for name, shape in shapes.items():
        *_, parent, own = ["", *re.split(r"[/.]", name)]
        own = f"{parent} {own}" if _topic(parent) is Topic.SIZE else own
        if name != chosen and (axis_named(own) or _topic(own) or _METADATA.fullmatch(own)):
            notes[own] = np.full(2, np.nan)
            with suppress(OSError):  # Its compression filter may be missing.
                notes[own] = load(name) if prod(shape) <= MOST_READ else notes[own]
    return notes


def statements(notes: Mapping[str, Any], is_grouped: bool = False) -> Iterator[Statement]:
    for key, value in notes.items():
        name = str(key)
        topic = _topic(name, is_grouped)
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf":
            if not topic and value.size > 1 and axis_named(name):
                yield Statement(name, Topic.COORDINATES, value)
            elif topic and value.size:
                yield Statement(name, topic, value.ravel())
        elif isinstance(value, Mapping) and not topic:
            yield from statements(value, is_grouped=True)
        else:
            yield from _in_text(name, topic, _as_text(value), is_grouped)


def _as_text(value: Any) -> str:
    value = list(value.values()) if isinstance(value, Mapping) else value
    if isinstance(value, list | tuple | np.ndarray):
        return " ".join(map(_as_text, value.flat[:64] if isinstance(value, np.ndarray) else value[:64]))
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value))[:MOST_READ]


def _in_text(name: str, topic: Topic | None, text: str, is_grouped: bool) -> Iterator[Statement]:
    text = re.sub(r"[ \t]+", " ", text)
    if topic and (listed := re.match(_LIST, text)):
        yield Statement(name, topic, numbers_in(listed[1]))
    elif topic is Topic.DIRECTION and re.fullmatch(r"(?i)([xyz]\W*){2,3}", text):
        yield Statement(name, topic, np.array(re.findall("[xyz]", text.lower())))
    else:
        for entry, numbers in _ENTRY.findall(_PASSED_OVER.sub(" ", text)):
            if found := _topic(entry, is_grouped):
                yield Statement(entry.strip(), found, numbers_in(numbers))
