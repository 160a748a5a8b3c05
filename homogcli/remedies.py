"""Remedies for messages, chosen by what the user has given, so that none advises what cannot help.

The code that fails knows only its equations. So whoever receives a medium or its options notes them here, and
a message lists the remedies for its cause. Each gives a phrase, or "" where it cannot help. While nothing is
noted, each gives its general phrase. This module loads no NumPy.
"""

import weakref
from collections.abc import Iterable
from contextvars import ContextVar
from math import inf
from typing import TYPE_CHECKING

from homogcli.errors import option

if TYPE_CHECKING:
    from homogcli.model.medium import Medium

# A block or a face that conducts this many times worse than the best block hardly conducts.
_HIGH_CONTRAST = 1e4
# Blocks that are this many times longer than wide may come from a mistake in the units.
_HIGH_ASPECT = 30

_options: ContextVar[frozenset[str]] = ContextVar("options", default=frozenset())
_media: ContextVar[tuple["weakref.ref[Medium]", ...]] = ContextVar("media", default=())


def note_options(names: Iterable[str]) -> None:
    """Note that a new medium is being read, with these options given."""
    _options.set(frozenset(names))
    _media.set(())


def note_medium(medium: "Medium") -> "Medium":
    """Note the user's own medium, and return it. Once it is freed, the one before it counts again."""
    earlier = _medium()
    _media.set(tuple(weakref.ref(each) for each in (medium, earlier) if each is not None))
    return medium


def _medium() -> "Medium | None":
    return next((medium for noted in _media.get() if (medium := noted()) is not None), None)


def advise(*remedies: str) -> str:
    """Join those of the remedies that can help into one sentence. A message must list one that always can.

    >>> advise("wait", "", "try again")
    'Wait, or try again.'
    """
    *others, last = filter(None, remedies)
    sentence = ", ".join([*others, f"or {last}"]) if others else last
    return f"{sentence[0].upper()}{sentence[1:]}."


def against_rounding(*more: str) -> str:
    """Return the sentence of remedies for a solve that rounding has spoilt, with `more` of the caller's own.

    If none of those addresses the cause, a different solve may still succeed.
    """
    remedies = [zero_the_poorest(), check_the_units(), *more]
    return advise(*remedies) if any(remedies) else advise(try_another_scheme(), take_a_part())


def _is_deck(medium: "Medium") -> bool:
    return medium.is_reservoir and not medium.phases


def zero_the_poorest() -> str:
    """Advise zeros, which are solved exactly, if some blocks or faces conduct but very little."""
    from homogcli.model.scan import thinned

    if (medium := _medium()) is None:
        return "use 0 for a phase that hardly conducts"
    medium = thinned(medium)
    entries = medium.diagonal
    poor = float(entries.max()) / _HIGH_CONTRAST
    has_poor_blocks = ((entries > 0) & (entries <= poor)).any()
    has_poor_faces = poor and any(
        ((widths / poor <= faces) & (faces < inf)).any()
        for faces, widths in zip(medium.resistances or (), medium.grid.sizes, strict=False)
    )
    if _is_deck(medium) and (has_poor_blocks or has_poor_faces):
        return "set the permeabilities and multipliers that are too small to matter to 0"
    if has_poor_blocks:
        return "use 0 for " + (
            "a phase that hardly conducts" if medium.phases else "blocks that hardly conduct"
        )
    return "give an infinite resistance to faces that hardly conduct" if has_poor_faces else ""


def check_the_units() -> str:
    """Advise a check of the units if blocks are very flat, which acts like a high contrast."""
    medium, sizes = _medium(), option("spacing")
    if medium is not None:
        widths = [width for along in medium.grid.widths for width in along]
        if max(widths) < _HIGH_ASPECT * min(widths):
            return ""
        sizes = "the grid" if _is_deck(medium) else sizes
    return f"check that {sizes} has one unit for all axes"


def take_a_part() -> str:
    """Advise a smaller part, naming the crop option if the medium is from a file and not yet cropped."""
    medium = _medium()
    if "crop" in _options.get() or not (medium is None or medium.files):
        return "take a smaller part"
    return f"use {option('crop')} to take a part"


def try_another_scheme() -> str:
    """Advise another scheme, unless only one can solve the medium.

    Only cvfe takes off-diagonal terms, and only two-point takes resistances.
    """
    from homogcli.model.medium import Kind

    medium = _medium()
    if medium is not None and (medium.resistances or medium.stands_for or medium.kind > Kind.DIAGONAL):
        return ""
    return f"try another {option('scheme')}"
