"""A view presents one ensemble of a results file as cases, and chooses those that figures show."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from os.path import commonprefix
from typing import Any

import numpy as np

from homogcli.model.sizes import Shape, format_size
from homogcli.reporting.text import counted, printable, setting
from homogcli.study.config.generated import PARAMETERS
from homogcli.study.results import EnsembleResults, Results

_MOST_CASES_SHOWN = 4

# A case is one value of every swept parameter, given as indices into their lists.
Case = tuple[int, ...]


def spread(count: int, most: int = _MOST_CASES_SHOWN) -> list[int]:
    """Return up to `most` evenly spaced positions in a list of `count`, with its first and its last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


class View(ABC):
    """This base class holds what the report needs of an ensemble, whichever analysis it shows."""

    def __init__(self, label: str, stored: EnsembleResults, results: Results) -> None:
        self.label = printable(label)
        self.stored = stored
        self.results = results
        self.parameters = {name: list(values) for name, values in stored.parameters.items()}
        self.cases: list[Case] = list(product(*(range(len(v)) for v in self.parameters.values())))
        self.count = len(stored.geometries)
        folder = commonprefix(stored.geometries).rfind("/") + 1  # noqa: RUF071, as it is cut at a slash
        self.geometry_names = [printable(name[folder:]) for name in stored.geometries]

    @property
    @abstractmethod
    def complete(self) -> bool: ...

    @cached_property
    def _extents(self) -> np.ndarray:
        return self.stored.array("extent")

    def first_shape(self, case: Case) -> Shape:
        """Return the shape in blocks of the case's first medium, in array order."""
        return tuple(self._extents[case][0, ::-1].tolist())

    @cached_property
    def shape(self) -> Shape | None:
        """Return the shape in blocks that all media share, or None if they differ."""
        first = self.first_shape(self.cases[0])
        return first if (self._extents == first[::-1]).all() else None

    @cached_property
    def row_parameter(self) -> str | None:
        """Return the swept parameter whose values make the rows of a figure, if there is one."""
        swept = [name for name, values in self.parameters.items() if len(values) > 1]
        return "diffusivity_ratio" if "diffusivity_ratio" in swept else next(iter(swept), None)

    def case_with(self, **values: object) -> Case:
        """Return the case that has these values, and every other parameter at the middle of its list."""
        return tuple(
            listed.index(values[name]) if name in values else (len(listed) - 1) // 2
            for name, listed in self.parameters.items()
        )

    @cached_property
    def shown_cases(self) -> list[Case]:
        """Return the few cases that figures and the terminal show. The CSV files hold all of them."""
        if self.row_parameter is None:
            return [self.case_with()]
        values = self.parameters[self.row_parameter]
        return [self.case_with(**{self.row_parameter: values[pick]}) for pick in spread(len(values))]

    def values_of(self, case: Case) -> dict[str, Any]:
        return {name: values[i] for (name, values), i in zip(self.parameters.items(), case, strict=True)}

    def describe(self, case: Case, without: Sequence[str | None] = ()) -> str:
        """Describe a case in words, such as 'volume fraction 0.5, diffusivity ratio 10'."""
        named = ((name, value) for name, value in self.values_of(case).items() if name not in without)
        return ", ".join(f"{name.replace('_', ' ')} {setting(value)}" for name, value in named)

    def row_title(self, case: Case) -> str:
        return self.describe(case, without=[name for name in self.parameters if name != self.row_parameter])

    @property
    def introduction(self) -> str:
        settings = self.stored.settings
        geometries = counted(self.count, "geometry", "geometries")
        size = f"of {format_size(self.shape)} blocks" if self.shape else f"in {self.stored.dim}D"
        source = f"the generator {settings['generator']}" if settings.get("generator") else "files"
        return f"{geometries} {size}, from {source}"

    def setup(self, *solved: str) -> str:
        """Return a sentence that lists the parameters, followed by these remarks on how it was solved."""
        fixed = {name: [value] for name, value in self.stored.settings.items() if name in PARAMETERS}
        parts = [
            f"{printable(name).replace('_', ' ')} {', '.join(map(setting, values))}"
            for name, values in (fixed | self.parameters).items()
            if name != "blocks" or len(values) > 1
        ]
        text = "; ".join([*parts, *solved])
        return f"{text[0].upper()}{text[1:]}."

    @property
    def users_names(self) -> list[str]:
        """Return the texts that the user chose, which the page must not set as mathematics."""
        swept = (value for values in self.parameters.values() for value in values if isinstance(value, str))
        names = (self.results.path.name, *self.stored.bcs, *swept)
        return [self.label, *self.geometry_names, *map(printable, names)]

    @property
    def run_warnings(self) -> list[str]:
        return [f"The run warned: {printable(warning)}" for warning in self.stored.warnings]


def labelled_ensembles(files: Sequence[Results]) -> list[tuple[str, EnsembleResults, Results]]:
    """Return every ensemble with a label and its file. Equal names are told apart by their file's path."""
    found = [(results, stored) for results in files for stored in results.ensembles.values()]
    labels = [stored.name for _, stored in found]
    depth = 0
    while max((taken := Counter(labels)).values(), default=0) > 1:
        depth += 1
        for position, (results, stored) in enumerate(found):
            if taken[labels[position]] > 1:
                parts = results.path.resolve().parts
                place = "/".join(parts[-depth:]) if depth < len(parts) else f"no. {position + 1}"
                labels[position] = f"{stored.name} ({place})"
    return [(label, stored, results) for label, (results, stored) in zip(labels, found, strict=True)]
