"""This module recognises the ways in which files spell units of length."""

import math
import re

_METRES = {
    "m": (1.0, "meter metre"),
    "km": (1e3, "kilometer kilometre"),
    "dm": (0.1, "decimeter decimetre"),
    "cm": (0.01, "centimeter centimetre"),
    "mm": (1e-3, "millimeter millimetre"),
    "µm": (1e-6, "um μm \\u00b5m micron micrometer micrometre"),
    "nm": (1e-9, "nanometer nanometre"),
    "Å": (1e-10, "å a \\u00c5 angstrom ångström"),
    "pm": (1e-12, "picometer picometre"),
    "in": (0.0254, "inch inche"),
    "ft": (0.3048, "foot feet us_survey_foot us_survey_feet"),
    "yd": (0.9144, "yard"),
    "mi": (1609.344, "mile"),
}
_NAMES = {word: unit for unit, (_, words) in _METRES.items() for word in (unit.lower(), *words.split())}
DEGREE = "degree"
METRES_PER_DEGREE = 6371e3 * math.pi / 180  # along a great circle of the Earth


def unit_name(text: object) -> str | None:
    """Return homog's spelling of a known unit, any other unit as it is, or None for words like 'pixel'."""
    word = str(text or "").strip()
    if word.lower() in ("", "1", "-", "none", "unknown", "pixel", "pixels", "px", "voxel", "voxels", "index"):
        return None
    if re.match(r"deg|°", word, re.I):
        return DEGREE
    return _NAMES.get(word.lower()) or _NAMES.get(word.lower().removesuffix("s"), word)


def metres(unit: str) -> float | None:
    return _METRES[unit][0] if unit in _METRES else None
