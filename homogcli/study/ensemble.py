"""Ensembles: the media of a study, made by a generator or read from files."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from homogcli import version
from homogcli.digest import digest
from homogcli.errors import InputError, RunError, collected_warnings
from homogcli.media.generators import GENERATORS, generate
from homogcli.media.options import Label, parse_options
from homogcli.model.names import AXES
from homogcli.model.sizes import Shape
from homogcli.schemes import SCHEMES, scheme_named
from homogcli.study.scenarios import BlockInputs

if TYPE_CHECKING:
    from homogcli.model.medium import Medium

Index = tuple[int, ...]  # a position along each swept parameter, then the geometry


def medium_key(medium: Medium) -> bytes:
    from homogcli.model.identity import medium_digest

    return medium_digest(medium, version.NUMERICS_VERSION)


class Outline(NamedTuple):
    """What is known of a medium without making it."""

    shape: Shape
    axes: tuple[str, ...] = AXES
    is_tensor: bool = False
    is_uneven: bool = False
    has_resistances: bool = False
    is_refinable: bool = True
    stands_for: str | None = None
    schemes: tuple[str, ...] = tuple(SCHEMES)  # those that can solve it
    key: bytes = b""
    conducts_everywhere: bool = True


@dataclass
class Ensemble(ABC):
    name: str
    settings: dict[str, Any]  # its resolved config
    parameters: dict[str, list[Any]]  # those that are swept
    geometries: Sequence[Any]  # labels
    block_inputs: BlockInputs | None = field(default=None, kw_only=True)

    @property
    def axes(self) -> tuple[int, ...]:
        return (*map(len, self.parameters.values()), len(self.geometries))

    @property
    def size(self) -> int:
        return prod(self.axes)

    @property
    def dim(self) -> int:
        return len(self.shapes()[0])

    @property
    def holds_tensors(self) -> bool:
        return any(outline.is_tensor for outline in self.outlined())

    @property
    def is_uneven(self) -> bool:
        return any(outline.is_uneven for outline in self.outlined())

    @property
    def has_resistances(self) -> bool:
        return any(outline.has_resistances for outline in self.outlined())

    @property
    def stand_ins(self) -> dict[int, str]:
        """By geometry: what its grid stands for."""
        outlines = enumerate(self.outlined()[: len(self.geometries)])
        return {geometry: it.stands_for for geometry, it in outlines if it.stands_for}

    def shapes(self) -> list[Shape]:
        return list(dict.fromkeys(outline.shape for outline in self.outlined()))

    def sweeps(self) -> Iterator[Index]:
        return itertools.product(*map(range, self.axes[:-1]))

    def indices(self) -> Iterator[Index]:
        return ((*sweep, geometry) for sweep in self.sweeps() for geometry in range(self.axes[-1]))

    def chosen(self, index: Index) -> dict[str, Any]:
        return {name: values[i] for (name, values), i in zip(self.parameters.items(), index, strict=False)}

    def label(self, index: Index) -> str:
        swept = "".join(f", {name} {value}" for name, value in self.chosen(index).items())
        return f"{self.name}, geometry {self.geometries[index[-1]]}{swept}"

    def key(self, index: Index, scheme: str = "") -> bytes:
        """All that determines this medium's results, beside the point of the design."""
        key = self._medium_key(index, scheme)
        marks = self.block_inputs and self.block_inputs.marks[self._place(index)]
        return digest(key, marks) if marks else key

    def _medium_key(self, index: Index, scheme: str) -> bytes:
        return medium_key(self.medium(index))

    def _place(self, index: Index) -> object:
        """Media with one place have the same marks."""
        return self.shape(index)

    def distinct_inputs(self) -> dict[object, Index]:
        """A medium for each place."""
        return {self._place(index): index for index in self.indices()}

    def arrays(self, index: Index, medium: Medium) -> dict[str, Any]:
        """Its block inputs."""
        if not self.block_inputs:
            return {}
        with suppress(InputError):
            arrays, marks = self.block_inputs.read(medium)
            if marks == self.block_inputs.marks[self._place(index)]:
                return arrays
        raise RunError(f"a file for {self.label(index)} changed during the run. Run again once it is final.")

    def inputs(self) -> list[object]:
        """What its results depend on that its settings do not show."""
        return [marks for marks in self.block_inputs.marks.values() if marks] if self.block_inputs else []

    @abstractmethod
    def outlined(self) -> list[Outline]:
        """Of each file at each swept value, or of each size of generated medium."""

    @abstractmethod
    def shape(self, index: Index) -> Shape: ...

    @abstractmethod
    def medium(self, index: Index) -> Medium: ...

    @abstractmethod
    def source(self, index: Index) -> bytes:
        """What the user asked for. Stored work with this source and another key is out of date."""


def _shape_of(blocks: str) -> Shape:
    return tuple(map(int, blocks.split("x")))[::-1]


class Generated(Ensemble):
    def outlined(self) -> list[Outline]:
        uneven = any(isinstance(entry, list) for entry in self.settings.get("spacing", ()))
        resists = any(self.parameters.get("interface", [self.settings.get("interface")]))
        schemes = tuple(name for name in SCHEMES if not resists or scheme_named(name).takes_resistances)
        return [
            Outline(_shape_of(blocks), is_uneven=uneven, has_resistances=resists, schemes=schemes)
            for blocks in self.parameters.get("blocks", [self.settings["blocks"]])
        ]

    def shape(self, index: Index) -> Shape:
        return _shape_of((self.settings | self.chosen(index))["blocks"])

    def _recipe(self, index: Index) -> tuple[tuple[Any, ...], dict[str, Any]]:
        settings = self.settings | self.chosen(index)
        parameters = {name: settings[name] for name in sorted(GENERATORS[settings["generator"]])}
        return (settings["generator"], self.shape(index), settings["seed"], index[-1]), parameters

    def medium(self, index: Index) -> Medium:
        from homogcli.model.medium import Medium

        arguments, parameters = self._recipe(index)
        medium = Medium(generate(*arguments, **parameters), self.settings["spacing"])
        interface, inputs = self._interface(index), self.block_inputs
        if not interface and not (inputs and inputs.given and "diffusivity_ratio" in parameters):
            return medium
        from homogcli.media.interfaces import add_interface

        medium.phases = {0: 1 / parameters["diffusivity_ratio"], 1: 1.0}
        parameters["diffusivity_ratio"] = None  # which gives the labels, also where the two are alike in D
        medium.labels = generate(*arguments, **parameters).astype("u1")
        return add_interface(medium, {(0, 1): interface[0]}, interface[1]) if interface else medium

    def _interface(self, index: Index) -> tuple[Any, ...]:
        """Its resistance and its shape, if there is one."""
        settings = self.settings | self.chosen(index)
        shape = settings.get("interface_shape", "blocks")
        return (settings["interface"], shape) if settings.get("interface") else ()

    def source(self, index: Index) -> bytes:
        return digest(self._recipe(index), self.settings["spacing"], *self._interface(index))


@dataclass
class FromFiles(Ensemble):
    paths: list[Path]
    options: dict[str, Any]
    swept_pair: tuple[Label, Label] | None = None  # the labels whose resistance is the parameter `interface`
    outlines: dict[Index, Outline] = field(default_factory=dict)  # filled when the config is validated
    files: set[Path] = field(default_factory=set)  # all that was read, such as a deck's includes

    def outlined(self) -> list[Outline]:
        return list(self.outlines.values())

    def shape(self, index: Index) -> Shape:
        return self.outlines[index].shape

    def _medium_key(self, index: Index, scheme: str) -> bytes:
        outline = self.outlines[index]
        if outline.conducts_everywhere or scheme != "two-point":
            return outline.key
        # Under its plain key, version 0.2 may have stored the result of a deck with equal D.
        return digest(outline.key, scheme)

    def _place(self, index: Index) -> object:
        return index

    def inputs(self) -> list[object]:
        return [(self.geometries[index[-1]], self.key(index), self.source(index)) for index in self.indices()]

    def _options(self, index: Index) -> dict[str, Any]:
        if self.swept_pair is None:
            return self.options
        swept = {self.swept_pair: self.chosen(index)["interface"]}
        return self.options | {"interface": self.options["interface"] | swept}

    def read(self, index: Index) -> tuple[Medium, Outline]:
        from homogcli.media.read import read_medium
        from homogcli.model.batch import Batch

        medium = read_medium(self.paths[index[-1]], **self._options(index)).checked()
        self.files.update([self.paths[index[-1]], *medium.files])
        traits = (medium.D.shape != medium.shape, not medium.grid.is_even, bool(medium.resistances))
        schemes = tuple(name for name in SCHEMES if not scheme_named(name).objection(medium))
        return medium, Outline(
            medium.shape,
            medium.axes,
            *traits,
            medium.is_refinable,
            medium.stands_for,
            schemes,
            medium_key(medium),
            Batch.of(medium).is_definite,
        )

    def medium(self, index: Index) -> Medium:
        changed = f"{self.paths[index[-1]]} changed during the run. Run again once it is final."
        try:
            with collected_warnings():  # They were shown at the first reading.
                medium, outline = self.read(index)
        except InputError as error:
            raise RunError(changed) from error
        if outline != self.outlines[index]:
            raise RunError(changed)
        return medium

    def source(self, index: Index) -> bytes:
        options = {
            name: sorted(map(repr, value.items())) if isinstance(value, dict) else value
            for name, value in vars(parse_options(**self._options(index))).items()
            if value is not None and value is not False
        }
        return digest(str(self.paths[index[-1]].resolve()), sorted(options.items()))
