"""This module finds installed fonts for the characters in users' names that Matplotlib's font lacks."""

import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

FAMILY = "DejaVu Sans"


def _missing_characters(path: str, characters: frozenset[str]) -> frozenset[str]:
    font = FT2Font(path)
    return frozenset(character for character in characters if not font.get_char_index(ord(character)))


def _installed() -> list[str]:
    """Return the paths of the installed fonts, with regular sans-serif faces first.

    The system is searched, since Matplotlib's cached list misses fonts that were installed later.
    """

    def rank(path: str) -> tuple[bool, bool, str]:
        name = Path(path).name.lower()
        return bool(re.search("bold|black|medium|light|thin|italic|oblique", name)), "sans" not in name, path

    return sorted(font_manager.findSystemFonts(), key=rank)


@cache
def _fallbacks(characters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Return the fallback font families that these characters need, and the characters that no font has."""
    families: list[str] = []
    lacking = _missing_characters(font_manager.findfont(FAMILY), characters)
    for path in _installed() if lacking else ():
        # A damaged font, or one of bitmaps, is of no use. "Last Resort" has a box for every character.
        with suppress(OSError, RuntimeError, ValueError):
            family, left = FT2Font(path).family_name, _missing_characters(path, lacking)
            if left != lacking and "lastresort" not in family.lower().replace(" ", ""):
                font_manager.fontManager.addfont(path)
                families.append(family)
                lacking = left
        if not lacking:
            break
    return families, lacking


def _boxes(characters: frozenset[str]) -> dict[int, str]:
    return dict.fromkeys(map(ord, characters), "□")


def fit_fonts(figure: Figure) -> tuple[bool, frozenset[str]]:
    """Give each text the fonts that it needs, and a box for each character that no font has.

    Returns whether a fallback font was used, and the characters that no font has.
    """
    borrowed, lacking = False, frozenset[str]()
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            families, left = _fallbacks(frozenset(text.get_text()) - {"\n"})
            if families:
                # Few fallback fonts have a bold face.
                text.set(fontfamily=[FAMILY, *families], fontweight="normal")
            text.set_text(text.get_text().translate(_boxes(left)))
            borrowed, lacking = borrowed or bool(families), lacking | left
    # Matplotlib regenerates tick labels at each draw, so their characters are replaced at the source.
    for axis in (axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis) if lacking):
        if isinstance(axis.get_major_locator(), FixedLocator):
            labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
            axis.set_ticklabels([label.translate(_boxes(lacking)) for label in labels])
    return borrowed, lacking
