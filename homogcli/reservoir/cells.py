"""The cell arrays of a deck, after its boxes and operations. NaN marks a value that was never set."""

from collections.abc import Callable, Collection, Iterable
from copy import copy
from typing import Any

import numpy as np

from homogcli.errors import InputError, warn
from homogcli.model.checks import Index, first_index
from homogcli.reservoir import keywords as known
from homogcli.reservoir.operations import Box, Operation, operations, parse_box, slices
from homogcli.reservoir.other_keywords import is_region_array
from homogcli.reservoir.records import THROUGH_EGRID, Keyword, not_applied
from homogcli.reservoir.values import runs


def place(index: Index) -> str:
    return "cell I={}, J={}, K={}".format(*(i + 1 for i in index[::-1]))


def worst_cell(sizes: np.ndarray) -> tuple[str, float]:
    """Return the place of the cell with the largest of these sizes, and that size."""
    return place(first_index(sizes == sizes.max())), float(sizes.max())


class Cells:
    """The arrays of the GRID section. The later sections are applied when they are asked for."""

    def __init__(self, counts: Index, keywords: list[Keyword]) -> None:
        self.counts = counts  # x first
        self.arrays: dict[str, np.ndarray] = {}  # [z, y, x]
        self.origins: dict[str, Keyword] = {}  # what last changed each
        self.undefined: list[tuple[Operation, np.ndarray]] = []  # operations, and where they gave no number
        self.whole: Box = tuple(end for count in counts for end in (1, count))
        self.sets_transmissibilities = False  # whether it does more to them than to scale them
        self._box = self.whole
        self.keywords = keywords
        self._pore_volumes: Callable[[], np.ndarray | None] = lambda: None
        self._kept = self._with_sources(known.CELL_ARRAYS, keywords)
        self._apply(keyword for keyword in keywords if keyword.section != "EDIT")
        for name in self.arrays.keys() & set(known.FROM_THE_TOP):
            self._fill_from_top(name)

    def edit(self, pore_volumes: Callable[[], np.ndarray | None]) -> None:
        """Apply the EDIT section, where PORV starts from the pore volumes."""
        self._box, self._pore_volumes = self.whole, pore_volumes
        self._apply(keyword for keyword in self.keywords if keyword.section == "EDIT")
        for name in self.origins.keys() & {*known.SIZES, "TOPS"}:
            if self.origins[name].section == "EDIT":
                raise InputError(f"{self.origins[name]} changes {name} in EDIT. Move it to the GRID section.")

    def _steps(self, keywords: Iterable[Keyword]) -> list[Operation]:
        return [step for keyword in keywords for step in operations(keyword, self.whole, self.whole, False)]

    def _with_sources(self, names: Collection[str], keywords: list[Keyword]) -> set[str | None]:
        """Return these names of arrays, and those of the arrays that any operation reads."""
        return {*names, *(name for step in self._steps(keywords) for name in (step.source, step.regions))}

    def edits(self, name: str) -> bool:
        """Return whether the deck changes one of TRANX, TRANY and TRANZ."""
        return name in self.origins

    def edited(self, name: str, values: np.ndarray, active: np.ndarray) -> np.ndarray:
        """Return what the deck makes of these values of TRANX, TRANY or TRANZ."""
        self.arrays[name], self._kept, self._box = values, {name}, self.whole
        for section in ("GRID", "EDIT"):
            self._replay(keyword for keyword in self.keywords if keyword.section == section)
        return self.checked(name, active)

    def equilibration_regions(self, keywords: list[Keyword], active: np.ndarray) -> np.ndarray | None:
        """Return EQLNUM from the keywords of the REGIONS section, if the active cells have more than one."""
        if not any(
            "EQLNUM" in line.upper()
            for it in keywords
            for line in (it.name, *it.text * (it.name in known.OPERATIONS))
        ):
            return None
        try:
            regions = self.after([keywords], ["EQLNUM"]).checked("EQLNUM", active).astype(np.int32)
        except InputError as error:
            warn(f"coarse cells may mix its equilibration regions, since those cannot be read: {error}")
            return None
        return regions if len(np.unique(regions[active])) > 1 else None

    def after(self, sections: list[list[Keyword]], names: Collection[str]) -> "Cells":
        """Return a copy that also has these arrays, as the keywords of later sections leave them."""
        later = copy(self)
        later._kept = self._with_sources(names, [keyword for section in sections for keyword in section])
        later.arrays = {name: it.copy() if name in later._kept else it for name, it in self.arrays.items()}
        later.origins, later.undefined = dict(self.origins), []
        for keywords in sections:
            later._replay(keywords)
        return later

    def _replay(self, keywords: Iterable[Keyword]) -> None:
        """Apply what one section does to the arrays that are kept, and pass over all else."""
        self._box = self.whole
        for keyword in keywords:
            self._follow_box(keyword)
            if keyword.name in self._kept:
                self._assign(keyword)
            for step in operations(keyword, self._box, self.whole):
                if step.target in self._kept:
                    self._operate(keyword, step)

    def place(self, cell: int) -> str:
        """Return the place of a cell that is numbered in row order."""
        return place(tuple(map(int, np.unravel_index(cell, self.counts[::-1]))))

    def get(self, name: str) -> np.ndarray:
        """Return an array, or else its default, which is read-only."""
        return self.arrays.get(name, np.broadcast_to(_default(name), self.counts[::-1]))

    def checked(self, name: str, where: Any = True) -> np.ndarray:
        """Return an array that must be given and not negative in these cells. It is 0 in the others."""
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
        """Return the regions for a record that names none: FLUXNUM if given, unless GRIDOPTS has NRMULT."""
        options = (other.items(least=2)[1] for other in self.keywords if other.name == "GRIDOPTS")
        return "FLUXNUM" if "FLUXNUM" in self.arrays and next(options, None) in (None, "0") else "MULTNUM"

    def regions(self, keyword: Keyword, name: str) -> np.ndarray:
        name = name or self.default_regions
        if name not in self.arrays:
            raise InputError(f"{keyword} needs the regions {name}. Give {name} above it.")
        return self.arrays[name]

    def _follow_box(self, keyword: Keyword) -> None:
        if keyword.name == "BOX":
            self._box = parse_box(keyword, keyword.items(), self.whole, self.whole)
        elif keyword.name == "ENDBOX":
            self._box = self.whole

    def _apply(self, keywords: Iterable[Keyword]) -> None:
        for keyword in keywords:
            self._follow_box(keyword)
            if keyword.name in known.OPERATIONS:
                for step in operations(keyword, self._box, self.whole):
                    self._apply_step(keyword, step)
            elif keyword.name in known.TRANSMISSIBILITIES:
                self._defer(keyword, keyword.name, only_scales=False)
            elif keyword.name in self._kept:
                self._assign(keyword)
            elif keyword.name not in {*known.WITHOUT_CELL_VALUES, "BOX"}:
                self._require_cell_values(keyword)

    def _apply_step(self, keyword: Keyword, step: Operation) -> None:
        target, what = step.target, f"{keyword} of {step.target}"
        if effect := known.unapplied_effect(target) or (target in known.GEOMETRY and "moves the corners"):
            raise not_applied(what, effect)
        if step.source in known.TRANSMISSIBILITIES and step.source != target:
            raise not_applied(what, f"uses {step.source}")
        if target not in {*self._kept, *known.TRANSMISSIBILITIES}:
            if target.startswith("PERM"):
                raise InputError(f"{keyword} names the array {target}. Use PERMX, PERMY or PERMZ.")
            return _warn_of_slip(what, target)
        if keyword.name == "COPYBOX":
            raise not_applied(what, "is ignored by some simulators")
        if target in known.TRANSMISSIBILITIES:
            return self._defer(keyword, target, step.only_scales)
        self._operate(keyword, step)

    def _defer(self, keyword: Keyword, name: str, only_scales: bool) -> None:
        """Note a change of transmissibilities. They follow from all else, so `edited` applies it later."""
        if not only_scales and keyword.section != "EDIT":
            raise InputError(f"{keyword} sets {name} before it is computed. Move it below the heading EDIT.")
        self.origins[name] = keyword
        self.sets_transmissibilities |= not only_scales

    def _array(self, name: str) -> np.ndarray:
        if name not in self.arrays:
            start = self._pore_volumes() if name == "PORV" else None
            self.arrays[name] = np.array(self.get(name) if start is None else start)
        return self.arrays[name]

    def _assign(self, keyword: Keyword) -> None:
        name, given = keyword.name, runs(keyword)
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
        target = step.target
        if step.source and step.source not in {*self.arrays, "PORV"} and np.isnan(_default(step.source)):
            if target == "PORO":  # the permeability can still be used
                return warn(f"{keyword} uses {step.source} before it is given, so it is left out.")
            raise InputError(f"{keyword} uses {step.source} before it is given. Move {step.source} above it.")
        cut = slices(step.box) if step.regions is None else self.regions(keyword, step.regions) == step.region
        array = self._array(target)
        with np.errstate(all="ignore"):
            array[cut] = step.apply(array[cut], self._array(step.source or target)[cut])
        self.origins[target] = keyword
        if np.isnan(array[cut]).any():
            self.undefined.append((step, undefined := np.zeros(array.shape, bool)))
            undefined[cut] = np.isnan(array[cut])

    def _require_cell_values(self, keyword: Keyword) -> None:
        """Refuse an unknown keyword, unless it has a number for each cell, like the property FACIES."""
        try:
            count = runs(keyword).count
        except InputError:
            count = None
        if count != self.get("")[slices(self._box)].size or keyword.name.startswith("PERM"):
            raise InputError(
                f"{keyword} is a keyword that homog does not know, so it may change the permeability. "
                f"Correct its name, or remove it if it does not. Otherwise {THROUGH_EGRID}."
            )
        _warn_of_slip(str(keyword), keyword.name)


def _default(name: str) -> float:
    return known.DEFAULTS.get(
        name, 1.0 if name not in known.CELL_ARRAYS and is_region_array(name) else np.nan
    )


def _warn_of_slip(what: str, name: str) -> None:
    if meant := known.slip_for(name):
        warn(f"{what} is passed over as an unknown property. If {meant} is meant, correct the name.")
