"""This module finds symbols such as E_U and D_eff in plain text, so that they can be set as mathematics."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple


class Symbol(NamedTuple):
    letter: str
    above: str = ""
    below: str = ""


SYMBOLS = {
    "E_U": Symbol("E", "U"),
    "E_U_cells": Symbol("E", "U", "cells"),
    "E_U_unfitted": Symbol("E", "U", "unfitted"),
    "E_U_cells_unfitted": Symbol("E", "U", "cells,unfitted"),
    "E_wells": Symbol("E", below="wells"),
    "E_wells_unfitted": Symbol("E", below="wells,unfitted"),
    "E_J": Symbol("E", "J"),
    "E_J_eff": Symbol("E", "J", "eff"),
    "E_flux": Symbol("E", below="flux"),
    "D_eff": Symbol("D", below="eff"),
    "J_c": Symbol("J", below="c"),
    "J_f": Symbol("J", below="f"),
    **{letter: Symbol(letter) for letter in "DRUku"},
}
# A symbol does not match inside a word, a flag or a file's name.
_SYMBOL = re.compile(rf"(?<![A-Za-z0-9_/\\.-])({'|'.join(SYMBOLS)})(?![\w/\\-]|\.\w)")


def typesetter(
    set_symbol: Callable[[Symbol], str], set_text: Callable[[str], str] = str, names: Iterable[str] = ()
) -> Callable[[str], str]:
    """Return a function that applies `set_symbol` to a text's symbols and `set_text` to the rest.

    The user's `names` are treated as text, even if they look like symbols.
    """
    kept = sorted({name for name in names if _SYMBOL.search(name)}, key=len, reverse=True)
    pattern = re.compile("|".join([*(rf"(?<!\w){re.escape(name)}(?!\w)" for name in kept), _SYMBOL.pattern]))

    def typeset(text: str) -> str:
        parts, position = [], 0
        for match in pattern.finditer(text):
            if match[1]:
                parts += [set_text(text[position : match.start()]), set_symbol(SYMBOLS[match[1]])]
                position = match.end()
        return "".join([*parts, set_text(text[position:])])

    return typeset
