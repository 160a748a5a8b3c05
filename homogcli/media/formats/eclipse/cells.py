"""The cell arrays of a deck, after its boxes and operations. NaN marks a value that was never set."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from homogcli.errors import InputError, warn
from homogcli.media.formats.eclipse import keywords as known
from homogcli.media.formats.eclipse.deck import Keyword, not_applied
from homogcli.media.formats.eclipse.operations import Box, Operation, operations, parse_box, slices
from homogcli.media.formats.eclipse.values import runs
from homogcli.model.checks import Index, first_index


def place(index: Index) -> str:
    return "cell I={}, J={}, K={}".format(*(i + 1 for i in index[::-1]))


class Cells:
    def __init__(self, counts: Index, keywords: list[Keyword]) -> None:
        self.counts = counts  # x first
        self.arrays: dict[str, np.ndarray] = {}  # [z, y, x]
        self.origins: dict[str, Keyword] = {}  # what last changed each
        self.whole: Box = tuple(end for count in counts for end in (1, count))
        self._box = self.whole
        self._keywords = keywords
        self._pore_volumes: Callable[[], np.ndarray | None] = lambda: None
        # Of the other arrays, only those that an operation reads can matter.
        steps = (step for keyword in keywords for step in operations(keyword, self.whole, self.whole, False))
        self._kept = known.CELL_ARRAYS | {name for step in steps for name in (step.source, step.regions)}
        self._apply(keyword for keyword in keywords if keyword.section != "EDIT")
        for name in self.arrays.keys() & set(known.FROM_THE_TOP):
            self._fill_from_top(name)

    def edit(self, pore_volumes: Callable[[], np.ndarray | None]) -> None:
        """Apply the EDIT section, where PORV starts from the pore volumes."""
        self._box, self._pore_volumes = self.whole, pore_volumes
        self._apply(keyword for keyword in self._keywords if keyword.section == "EDIT")
        for name in self.origins.keys() & {*known.SIZES, "TOPS"}:
            if self.origins[name].section == "EDIT":
                raise InputError(f"{self.origins[name]} changes {name} in EDIT. Move it to the GRID section.")

    def get(self, name: str) -> np.ndarray:
        """An array or its default, which is read-only."""
        default = np.broadcast_to(known.DEFAULTS.get(name, np.nan), self.counts[::-1])
        return self.arrays.get(name, default)

    def checked(self, name: str, where: Any = True) -> np.ndarray:
        """An array that is given and not negative in these cells, and 0 in the others."""
        values = np.where(where, self.get(name), 0.0)
        if not (usable := np.isfinite(values) & (values >= 0)).all():
            index = first_index(~usable)
            if np.isnan(values[index]):
                raise InputError(f"{name} is not given for {place(index)}. Give it for every active cell.")
            raise InputError(
                f"{name} has the {'negative ' * bool(values[index] < 0)}value {values[index]:g} at "
                f"{place(index)}, after {self.origins[name]}. Correct it, or set ACTNUM to 0 there."
            )
        return values

    @property
    def default_regions(self) -> str:
        """The array of regions for a record that names none: MULTNUM only with NRMULT in GRIDOPTS."""
        options = (other.items(least=2)[1] for other in self._keywords if other.name == "GRIDOPTS")
        return "FLUXNUM" if "FLUXNUM" in self.arrays and next(options, None) in (None, "0") else "MULTNUM"

    def regions(self, keyword: Keyword, name: str) -> np.ndarray:
        name = name or self.default_regions
        if name not in self.arrays:
            raise InputError(f"{keyword} needs the regions {name}. Give {name} above it.")
        return self.arrays[name]

    def _apply(self, keywords: Iterable[Keyword]) -> None:
        for keyword in keywords:
            if keyword.name == "BOX":
                self._box = parse_box(keyword, keyword.items(), self.whole, self.whole)
            elif keyword.name == "ENDBOX":
                self._box = self.whole
            elif keyword.name in known.OPERATIONS:
                for step in operations(keyword, self._box, self.whole):
                    self._operate(keyword, step)
            elif keyword.name in self._kept:
                self._assign(keyword)
            elif keyword.name not in known.WITHOUT_CELL_VALUES:
                self._require_cell_values(keyword)

    def _array(self, name: str) -> np.ndarray:
        if name not in self.arrays:
            start = self._pore_volumes() if name == "PORV" else None
            self.arrays[name] = np.array(self.get(name) if start is None else start)
        return self.arrays[name]

    def _assign(self, keyword: Keyword) -> None:
        name, given = keyword.name, runs(keyword)
        if name in known.TRANSMISSIBILITIES:
            raise not_applied(keyword, "sets transmissibilities outright")
        if name in known.PERMEABILITIES and name in self.arrays and self._box == self.whole:
            places = f"{self.origins[name].place} and {keyword.place}"
            warn(f"{name} is given twice, at {places}. The last one counts.")
        if name == "MULTPV" and keyword.section == "EDIT" and name in self.arrays:
            warn(
                f"{keyword} replaces {self.origins[name]}, as in OPM Flow 2022. Other simulators apply both."
            )
        part = self._array(name)[slices(self._box)]
        layers, remainder = divmod(given.count, part[0].size)
        if name in (*known.SIZES, "TOPS"):
            part = part[:layers] if layers and not remainder else part  # the layers below follow from these
        elif name in known.FROM_THE_TOP and (layers, remainder) == (1, 0) and self._box == self.whole:
            part = part[:1]
        size = "x".join(map(str, part.shape[::-1]))
        of = f"the {size} {'grid' if self._box == self.whole else 'BOX'}"
        values = given.expand(keyword, part.size, of).reshape(part.shape)
        if name in known.MULTIPLIERS and keyword.section == "EDIT":
            values *= part
        if name == "MULTPV" and "PORV" in self.arrays:
            self.arrays["PORV"][slices(self._box)] *= np.nan_to_num(values, nan=1)
        np.copyto(part, values, where=~np.isnan(values))
        self.origins[name] = keyword
        if name in known.FROM_THE_TOP:
            self._fill_from_top(name)

    def _fill_from_top(self, name: str) -> None:
        array = self.arrays[name]
        np.copyto(array[1:], array[0], where=np.isnan(array[1:]))

    def _operate(self, keyword: Keyword, step: Operation) -> None:
        target, what = step.target, f"{keyword} of {step.target}"
        if effect := known.unapplied_effect(target) or (target in known.GEOMETRY and "moves the corners"):
            raise not_applied(what, effect)
        if target not in self._kept:
            if target.startswith("PERM"):
                raise InputError(f"{keyword} names the array {target}. Use PERMX, PERMY or PERMZ.")
            return _warn_of_slip(what, target)
        if keyword.name == "COPYBOX":
            raise not_applied(what, "is ignored by some simulators")
        if known.TRANSMISSIBILITIES & {target, step.source} and not step.only_scales:
            raise not_applied(what, "sets or uses transmissibilities outright")
        if step.source and step.source not in {*self.arrays, *known.DEFAULTS, "PORV"}:
            if target == "PORO":  # the permeability can still be used
                return warn(f"{keyword} uses {step.source} before it is given, so it is left out.")
            raise InputError(f"{keyword} uses {step.source} before it is given. Move {step.source} above it.")
        cut = slices(step.box) if step.regions is None else self.regions(keyword, step.regions) == step.region
        array = self._array(target)
        with np.errstate(all="ignore"):
            array[cut] = step.apply(array[cut], self._array(step.source or target)[cut])
        self.origins[target] = keyword

    def _require_cell_values(self, keyword: Keyword) -> None:
        """An unknown keyword with a number for each cell is a property such as FACIES, and is harmless."""
        try:
            count = runs(keyword).count
        except InputError:
            count = None
        if count != self.get("")[slices(self._box)].size or keyword.name.startswith("PERM"):
            raise InputError(
                f"{keyword} is a keyword that homog does not know, so it may change the permeability. "
                "Correct its name, or remove it if it does not."
            )
        _warn_of_slip(str(keyword), keyword.name)


def _warn_of_slip(what: str, name: str) -> None:
    if meant := known.slip_for(name):
        warn(f"{what} is passed over as an unknown property. If {meant} is meant, correct the name.")
