"""This module parses YAML text into `Node` objects.

PyYAML supplies only the structure, since its type rules would turn `no` into False and `010` into 8.
"""

import codecs
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from homogcli.errors import InputError
from homogcli.study.config.node import Node

MAX_BYTES = 2**20
MAX_VALUES = 50_000  # after aliases are expanded
MAX_DEPTH = 20

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _decode(raw: bytes) -> str:
    """Decode a config as UTF-8, UTF-16 or UTF-32.

    Bytes of a legacy code page become U+FFFD, which is harmless in a comment and refused in a value.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return raw.decode(encoding, errors="replace")


def _plain_spaces(text: str) -> str:
    """Replace no-break spaces by ordinary ones, except within a name or a value.

    Text pasted from a web page has them, and YAML does not treat them as white space.
    """

    def plain(spaces: re.Match[str]) -> str:
        before, after = text[spaces.start() - 1 : spaces.start()], text[spaces.end() : spaces.end() + 1]
        in_name = before not in "\n:,-[{" and after not in "\r\n#"
        return spaces[0] if in_name else " " * len(spaces[0])

    return re.sub("[ \xa0]+", plain, text)


def read_document(path: Path) -> Node:
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read the config {path}: {os.strerror(error.errno or 0)}. "
            "Give a YAML file; `homog init` lists examples to start from."
        ) from error
    if len(raw) > MAX_BYTES or raw.startswith(b"\x89HDF"):
        raise InputError(f"{path} is not a config. Give a YAML text file of at most 1 MB.")
    root = parse_document(_plain_spaces(_decode(raw)), str(path))
    if root.value is None:
        raise root.error("the config is empty. `homog init quick` writes one to start from.")
    return root


def as_yaml(value: object) -> str:
    """Return a Python value as YAML text. It may hold NumPy values, ranges, paths, and tuples as keys."""

    def plain(item: Any) -> Any:
        item = item.tolist() if hasattr(item, "tolist") else item
        if isinstance(item, Mapping):
            names = (":".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in item)
            return dict(zip(names, map(plain, item.values()), strict=True))
        return list(map(plain, item)) if isinstance(item, list | tuple | range) else item

    return json.dumps(plain(value), ensure_ascii=False, default=str)


def document_of(config: Mapping[str, Any], origin: str) -> Node:
    return parse_document(as_yaml(config), origin, numbered=False)


def parse_document(text: str, origin: str, key: str = "", numbered: bool = True) -> Node:
    builder = _Builder(origin, numbered)
    try:
        documents = list(yaml.compose_all(text, Loader=yaml.SafeLoader))
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, builder) from error
    except yaml.reader.ReaderError as error:
        where = builder.where(text.count("\n", 0, error.position))
        raise InputError(f"{where}: a control character. Save the config as plain text.") from error
    except RecursionError:
        raise InputError(f"{origin}: brackets are nested too deeply. Flatten them.") from None
    documents = [found for found in documents if not _is_null(found)]
    if len(documents) > 1:
        where = builder.where(documents[1].start_mark.line)
        raise InputError(f"{where}: a second YAML document starts here. Remove the `---` above it.")
    return builder.build(documents[0], key) if documents else Node(None, builder.where(0), key)


def _syntax_error(error: yaml.MarkedYAMLError, builder: "_Builder") -> InputError:
    problem = str(error.problem)
    remedy = "Check the indentation, the brackets and the space after each colon."
    if "\\t" in problem:
        remedy = "Use spaces, not tabs."
    elif "alias" in f"{error.context} {problem}":
        remedy = 'Put a value that starts with * in quotes, as "*.png".'
    elif "`" in problem:
        remedy = "Remove the backticks, which are Markdown's."
    elif "escape" in problem:
        remedy = "Put a path with backslashes in single quotes."
    if error.context and error.context_mark and builder.numbered:
        problem += f" ({error.context} from line {error.context_mark.line + 1})"
    where = builder.where(error.problem_mark.line if error.problem_mark else 0)
    return InputError(f"{where}: not valid YAML: {problem}. {remedy}")


def _is_null(source: yaml.Node) -> bool:
    return isinstance(source, yaml.ScalarNode) and source.tag.endswith(":null")


class _Builder:
    """The builder converts PyYAML's nodes to ours.

    It expands aliases and merge keys, up to `MAX_VALUES` values.
    """

    def __init__(self, origin: str, numbered: bool) -> None:
        self.origin, self.numbered = origin, numbered
        self.budget = MAX_VALUES

    def where(self, line: int) -> str:
        return f"{self.origin}, line {line + 1}" if self.numbered else self.origin

    def build(self, source: yaml.Node, key: str, depth: int = 0, line: int | None = None) -> Node:
        node = Node(None, self.where(source.start_mark.line if line is None else line), key)
        self.budget -= 1
        if self.budget < 0 or depth > MAX_DEPTH:
            raise node.error(
                f"the config expands to more than {MAX_VALUES:,} values or {MAX_DEPTH} levels. "
                "Remove aliases (*name) that repeat or contain one another."
            )
        if isinstance(source, yaml.SequenceNode):
            node.value = [self.build(item, key, depth + 1) for item in source.value]
        elif isinstance(source, yaml.MappingNode):
            node.value = self._mapping(source, node, depth)
        elif not _is_null(source):
            node.value = self._text(source, node)
        return node

    def _text(self, source: yaml.Node, node: Node) -> str:
        if any(letter == "\ufffd" or "\ud800" <= letter <= "\udfff" for letter in source.value):
            where = self.where(source.start_mark.line)
            raise Node(None, where, node.key).error("this is not UTF-8 text. Save the config as UTF-8.")
        return source.value

    def _mapping(self, source: yaml.MappingNode, parent: Node, depth: int) -> dict[str, Node]:
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for name, value in source.value:
            if not isinstance(name, yaml.ScalarNode):
                raise parent.error("a key must be a plain name. Put it in quotes.")
            if name.tag.endswith(":merge"):
                for base in self.build(value, parent.key, depth + 1).entries():
                    merged = base.mapping() | merged
                continue
            word = self._text(name, parent)
            node = self.build(
                value, f"{parent.key}.{word}" if parent.key else word, depth + 1, name.start_mark.line
            )
            if node.value is None and (joined := re.fullmatch(r"([^:]+):(.+)", word)):
                raise node.error(f"needs a space after the colon. Write `{joined[1]}: {joined[2]}`.")
            if word in own:
                raise node.error(f"duplicate key, first given at {own[word].where}. Remove one.")
            own[word] = node
        return merged | own
