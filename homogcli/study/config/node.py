"""A node is a config value that knows where it was written, so that errors can point there.

Scalars stay text until the reader of their key asks for a type.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from difflib import get_close_matches
from typing import Any, TypeVar

from homogcli.errors import InputError
from homogcli.model.names import choose
from homogcli.model.sizes import CellSize, parse_k

T = TypeVar("T")

NUMBER = re.compile(r"[+-]?(\d+(_\d{3})*\.?\d*|\.\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def suggestion(word: str, names: Collection[str]) -> str:
    near = get_close_matches(word.lower(), list(names), n=1)
    return f"Did you mean {near[0]}? " if near else ""


@dataclass
class Node:
    value: str | list[Node] | dict[str, Node] | None
    where: str  # "paper.yaml, line 3", or the --set that gave it
    key: str  # the dotted path, such as ensembles.mine.count

    def error(self, message: str) -> InputError:
        return InputError(f"{self.where}: {self.key}: {message}" if self.key else f"{self.where}: {message}")

    @contextmanager
    def blamed(self, context: str = "") -> Iterator[None]:
        """Prefix this node's file, line and key to any InputError that the `with` block raises."""
        try:
            yield
        except InputError as error:
            raise self.error(f"{context}{error}") from error

    def _expected(self, what: str) -> InputError:
        if self.value is None:
            return self.error(f"has no value. Give {what}, or remove the line.")
        found = {list: "a list", dict: "a group of keys"}.get(type(self.value), repr(self.value)[:80])
        return self.error(f"must be {what}, not {found}.")

    def mapping(
        self, keys: Collection[str] | None = None, what: str = "`key: value` lines"
    ) -> dict[str, Node]:
        if not isinstance(self.value, dict):
            raise self._expected(what)
        for key, node in self.value.items():
            if keys is not None and key not in keys:
                raise node.error(f"unknown key. {suggestion(key, keys)}The keys here are: {', '.join(keys)}.")
        return self.value

    def required(self, key: str, example: str) -> Node:
        if key not in self.mapping():
            raise self.error(f"the key {key} is missing. Add, for example, `{key}: {example}`.")
        return self.mapping()[key]

    def entries(self) -> list[Node]:
        """Return the entries of a list. Any other value counts as a list of one."""
        return self.value if isinstance(self.value, list) else [self]

    def each(self, parse: Callable[[Node], T], may_be_empty: bool = False) -> list[T]:
        """Parse each entry of a list, and refuse duplicates."""
        if self.value in (None, []) and may_be_empty:
            return []
        if self.value == []:
            raise self.error("the list is empty. Give at least one value.")
        values: dict[T, None] = {}
        for node in self.entries():
            if (value := parse(node)) in values:
                raise node.error(f"{node.text_or(value)} is listed twice. Remove one.")
            values[value] = None
        return list(values)

    def text_or(self, otherwise: object) -> str:
        return self.value if isinstance(self.value, str) else str(otherwise)

    def text(self, what: str = "text") -> str:
        if not isinstance(self.value, str) or not self.value.strip():
            raise self._expected(what)
        return self.value

    def word(self, what: str) -> str:
        """Return the text of a single value.

        A comma is refused: it could mean a list, a decimal or thousands.
        """
        text = self.text(what).strip()
        if "," in text:
            raise self.error(
                f"must be {what}, not {text!r}. Write a list in brackets, as [a, b], and a number with a "
                "decimal point and no commas."
            )
        return text

    def name(self, names: Sequence[str]) -> str:
        word = self.word(f"one of {', '.join(names)}")
        try:
            return choose(word, names, self.key)
        except InputError:
            raise self.error(
                f"cannot be {word!r}. {suggestion(word, names)}Use one of: {', '.join(names)}."
            ) from None

    def number(self, low: float, high: float, what: str) -> float:
        word = self.word(what)
        if not NUMBER.fullmatch(word) or not low <= float(word) <= high:
            raise self._expected(what)
        return float(word) + 0.0  # Adding 0.0 turns -0.0 into 0.0.

    def whole(self, low: int = 1) -> int:
        what = f"a whole number of at least {low}"
        word = self.word(what)
        if not NUMBER.fullmatch(word) or (exact := Decimal(word)) < low or exact != exact.to_integral_value():
            raise self._expected(what)
        if exact >= 2**63:
            raise self.error(f"{word} is too large. Give a whole number below 9e18.")
        return int(exact)

    def plain(self) -> Any:
        """Return the value as lists, dicts, text and numbers, so that 10 and 1e1 are one setting."""
        if isinstance(self.value, list):
            return [item.plain() for item in self.value]
        if isinstance(self.value, dict):
            return {key: item.plain() for key, item in sorted(self.value.items())}
        text = self.text("a value")
        if not NUMBER.fullmatch(text):
            return text
        return int(float(text)) if float(text).is_integer() and abs(float(text)) < 2**53 else float(text)

    def flag(self) -> bool:
        word = self.word("true or false").lower()
        if word not in _FLAGS:
            raise self._expected("true or false")
        return _FLAGS[word]


def _edge(node: Node) -> int | list[int]:
    return [size.whole() for size in node.value] if isinstance(node.value, list) else node.whole()


def read_k(node: Node) -> CellSize:
    if isinstance(node.value, list):
        return parse_k(list(map(_edge, node.value))) if node.value else node.whole()
    if NUMBER.fullmatch(word := node.word("a whole number such as 6, or one per axis such as 6x22")):
        return node.whole()
    with node.blamed():
        return parse_k(word)
