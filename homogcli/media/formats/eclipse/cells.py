"""The cell arrays of a deck, after its boxes and operations. NaN marks a value that was never set."""

import warnings
from math import prod

import numpy as np

from homogcli.errors import HomogWarning, InputError
from homogcli.media.formats.eclipse import keywords as known
from homogcli.media.formats.eclipse.deck import Keyword, not_applied
from homogcli.media.formats.eclipse.values import number, runs
from homogcli.model.checks import Index

Box = tuple[int, ...]  # I1, I2, J1, J2, K1, K2, from 1 and inclusive

_OPERATIONS = {
    "EQUALS": lambda old, operand: operand,
    "COPY": lambda old, operand: operand,
    "ADD": np.add,
    "MULTIPLY": np.multiply,
    "MINVALUE": np.maximum,
    "MAXVALUE": np.minimum,
}
_DEFAULTS = known.NEUTRAL | dict.fromkeys(("ACTNUM", *known.PORE_VOLUMES), 1.0)


class Cells:
    def __init__(self, counts: Index, keywords: list[Keyword]) -> None:
        self.counts = counts  # x first
        self.arrays: dict[str, np.ndarray] = {}  # [z, y, x]
        self.origins: dict[str, Keyword] = {}  # what last changed each
        self._whole = self._box = tuple(end for count in counts for end in (1, count))
        # Of the other arrays, only those that are copied can matter.
        copies = (keyword for keyword in keywords if keyword.name == "COPY")
        sources = {_name(copy, record, 0) for copy in copies for record in range(len(copy.records))}
        self._kept = known.CELL_ARRAYS | sources
        for keyword in keywords:
            self._apply(keyword)

    def _apply(self, keyword: Keyword) -> None:
        name = keyword.name
        if name == "BOX":
            self._box = self._parse_box(keyword, keyword.items(), self._whole)
        elif name == "ENDBOX":
            self._box = self._whole
        elif name in known.OPERATIONS:
            box = self._box
            for record in range(len(keyword.records)):
                box = self._parse_box(keyword, keyword.items(record)[2:], box)
                self._operate(keyword, record, box)
        elif name in self._kept:
            self._assign(keyword)
        elif name not in known.WITHOUT_CELL_VALUES:
            self._require_cell_values(keyword)

    def _array(self, name: str) -> np.ndarray:
        if name not in self.arrays:
            self.arrays[name] = np.full(self.counts[::-1], _DEFAULTS.get(name, np.nan))
        return self.arrays[name]

    def _assign(self, keyword: Keyword) -> None:
        name, given = keyword.name, runs(keyword)
        if name in known.PERMEABILITIES and name in self.arrays and self._box == self._whole:
            warnings.warn(
                f"{name} is given twice, at {self.origins[name].place} and {keyword.place}. The last one "
                "counts.",
                HomogWarning,
                stacklevel=2,
            )
        part = self._array(name)[_slices(self._box)]
        if name in (*known.SIZES, "TOPS") and 0 < given.count < part.size and given.count % part[0].size == 0:
            part = part[: given.count // part[0].size]  # the layers below follow from these
        size = "x".join(map(str, part.shape[::-1]))
        values = given.expand(
            keyword, part.size, f"the {size} {'grid' if self._box == self._whole else 'BOX'}"
        )
        np.copyto(part, values.reshape(part.shape), where=~np.isnan(values).reshape(part.shape))
        self.origins[name] = keyword

    def _operate(self, keyword: Keyword, record: int, box: Box) -> None:
        copying = keyword.name == "COPY"
        target, cut = _name(keyword, record, int(copying)), _slices(box)
        if known.is_not_applied(target) or target in known.GEOMETRY:
            raise not_applied(f"{keyword} of {target}")
        if target not in self._kept:
            if target.startswith("PERM"):
                raise InputError(f"{keyword} names the array {target}. Use PERMX, PERMY or PERMZ.")
            return
        source = _name(keyword, record, 0)
        if keyword.name != "EQUALS" and source not in {*self.arrays, *_DEFAULTS} and target != "PORO":
            raise InputError(f"{keyword} uses {source} before it is given. Move {source} above it.")
        operand = self._array(source)[cut] if copying else number([*keyword.items(record), None][1])
        if operand is None:
            raise InputError(f"{keyword} needs a number after {target}. Write it as {target} 0.1 /")
        part = self._array(target)[cut]
        with np.errstate(over="ignore", invalid="ignore"):
            part[...] = _OPERATIONS[keyword.name](part, operand)  # type: ignore[operator]
        self.origins[target] = keyword

    def _require_cell_values(self, keyword: Keyword) -> None:
        """An unknown keyword with a number for each cell is a property such as FACIES, and is harmless."""
        try:
            count = runs(keyword).count
        except InputError:
            count = None
        size = prod(stop - start + 1 for start, stop in zip(self._box[::2], self._box[1::2], strict=True))
        if count != size or keyword.name.startswith("PERM"):
            raise InputError(
                f"{keyword} is a keyword that homog does not know, so it may change the permeability. "
                "Correct its name, or remove it if it does not."
            )

    def _parse_box(self, keyword: Keyword, items: list[str | None], previous: Box) -> Box:
        """A record without a box keeps the previous one."""
        if not any(items):
            return previous
        items = [*items, *[None] * (6 - len(items))]
        if any(
            item is None and old != end for item, old, end in zip(items, previous, self._whole, strict=False)
        ):
            raise InputError(
                f"{keyword} gives a box in part, which simulators read differently. Give all six."
            )
        ends = [end if item is None else number(item) for item, end in zip(items, self._whole, strict=False)]
        box = tuple(int(end) if end is not None and end % 1 == 0 else 0 for end in ends)
        fits = all(1 <= box[2 * axis] <= box[2 * axis + 1] <= n for axis, n in enumerate(self.counts))
        if len(items) > 6 or not fits:
            raise InputError(
                f"{keyword} has the box {' '.join(item or '1*' for item in items):.80}, which is not in the "
                f"grid. Give I1 I2 J1 J2 K1 K2 within {' '.join(map(str, self._whole))}, and a '/' after "
                "each record."
            )
        return box


def _name(keyword: Keyword, record: int, position: int) -> str:
    name = [*keyword.items(record), None, None][position]
    if not name or not name[0].isalpha():
        raise InputError(
            f"{keyword} lacks the name of an array in record {record + 1}. End it with a lone '/'."
        )
    return name.upper()


def _slices(box: Box) -> tuple[slice, ...]:
    return tuple(slice(box[2 * axis] - 1, box[2 * axis + 1]) for axis in (2, 1, 0))
