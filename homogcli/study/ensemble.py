"""An ensemble is a named set of a study's media, which a generator makes or which are read from files."""

from __future__ import annotations

import itertools
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any, NamedTuple

from homogcli.digest import digest
from homogcli.errors import InputError, RunError, collected_warnings
from homogcli.media.generators import GENERATORS, OPTIONAL_PARAMETERS, generate_medium
from homogcli.media.options import COMPANIONS, names_no_file, parse_options
from homogcli.model.names import AXES
from homogcli.model.sizes import Shape
from homogcli.schemes import SCHEMES
from homogcli.study.outline import Outline, medium_key, sample_key
from homogcli.study.scenarios import BlockInputs

if TYPE_CHECKING:
    from homogcli.model.medium import Medium

Index = tuple[int, ...]  # a position along each swept parameter, then the geometry


@dataclass
class Ensemble(ABC):
    name: str
    settings: dict[str, Any]  # its resolved config
    parameters: dict[str, list[Any]]  # the values of each swept parameter
    geometries: Sequence[Any]  # a label for each geometry: its number, or its file's path
    block_inputs: BlockInputs | None = field(default=None, kw_only=True)

    @property
    def axes(self) -> tuple[int, ...]:
        return (*map(len, self.parameters.values()), len(self.geometries))

    @property
    def size(self) -> int:
        return prod(self.axes)

    @property
    def dim(self) -> int:
        return len(self.outlined()[0].shape)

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
        """Return `Medium.stands_for` for each geometry that is not a plain box of blocks."""
        outlines = enumerate(self.outlined()[: len(self.geometries)])
        return {geometry: it.stands_for for geometry, it in outlines if it.stands_for}

    @cached_property
    def phase_labels(self) -> list[str]:
        return list(dict.fromkeys(label for outline in self.outlined() for label in outline.phases))

    def shapes(self) -> list[Shape]:
        return list(dict.fromkeys(outline.shape for outline in self.outlined()))

    def blocks(self) -> float:
        """Return the number of blocks in all its media."""
        return self.size * fmean(prod(outline.shape) for outline in self.outlined())

    def scheme(self, named: str | None) -> str:
        """Return the named scheme, or by default the first that can solve every medium.

        Raise if it cannot.
        """
        objections = {name: text for outline in self.outlined() for name, text in outline.objections}
        if able := [name for name in ([named] if named else SCHEMES) if name not in objections]:
            # Only the two-point scheme, which is the last, reaches across an inactive border.
            return able[-1 if any(it.has_inactive_border for it in self.outlined()) else 0]
        causes = objections[named] if named else "They need different schemes: give each kind an ensemble."
        raise InputError(f"{named or 'one scheme'} cannot solve every medium of {self.name}: {causes}")

    def refine(self, given: int | None) -> int | None:
        """Return the mesh refinement to use.

        If a medium cannot be refined, that is 1, and more is refused.
        """
        for outline in self.outlined():
            if not outline.is_refinable:
                from homogcli.upscaling.fine import refine_for

                return refine_for(outline, given, outline.shape)
        return given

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
        """Return a hash of all that determines a medium's solutions, including its block inputs."""
        key = self._medium_key(index, scheme)
        marks = self.block_inputs and self.block_inputs.marks[self._input_group(index)]
        return digest(key, marks) if marks else key

    def _medium_key(self, index: Index, scheme: str) -> bytes:
        return medium_key(self.medium(index))

    def sample_key(self, index: Index) -> bytes:
        """Return a hash of all that determines a medium's properties, its labels included."""
        return sample_key(self.medium(index))

    def _input_group(self, index: Index) -> object:
        """Return a value that is the same for all media whose block inputs have the same hashes."""
        return self.shape(index)

    def distinct_inputs(self) -> dict[object, Index]:
        """Return one medium's index for each set of media that have the same block inputs."""
        return {self._input_group(index): index for index in self.indices()}

    def arrays(self, index: Index, medium: Medium) -> dict[str, Any]:
        """Return a medium's block inputs: its sources, capacities and initial states."""
        if not self.block_inputs:
            return {}
        with suppress(InputError):
            arrays, marks = self.block_inputs.read(medium)
            if marks == self.block_inputs.marks[self._input_group(index)]:
                return arrays
        raise RunError(f"a file for {self.label(index)} changed during the run. Run again once it is final.")

    def inputs(self) -> list[object]:
        """Return the hashes of input data that the results depend on but that the settings do not show."""
        return [marks for marks in self.block_inputs.marks.values() if marks] if self.block_inputs else []

    @abstractmethod
    def outlined(self) -> list[Outline]:
        """Return the outline of each file at each swept value, or of each size of generated medium."""

    @abstractmethod
    def shape(self, index: Index) -> Shape: ...

    @abstractmethod
    def spacing(self, index: Index) -> Sequence[Any]: ...

    @abstractmethod
    def medium(self, index: Index) -> Medium: ...

    @abstractmethod
    def source(self, index: Index) -> bytes:
        """Return a hash of how the medium was requested: its path and options, or its generator's arguments.

        Stored work that has the same `source` but a different `key` is out of date.
        """


def _shape_of(blocks: str) -> Shape:
    return tuple(map(int, blocks.split("x")))[::-1]


class Generated(Ensemble):
    def outlined(self) -> list[Outline]:
        typical = Outline(())
        if any(self.parameters.get("interface", [self.settings.get("interface")])):
            from homogcli.model.medium import Medium

            typical = Outline.of(Medium([[1.0]], resistances=(1, 1)))
        given = self.settings.get("spacing")
        spacing = tuple(given) if isinstance(given, list) else ()
        phases = ("0", "1") if "diffusivity_ratio" in self.settings else ()
        return [
            typical._replace(shape=_shape_of(blocks), axes=AXES, spacing=spacing, phases=phases)
            for blocks in self.parameters.get("blocks", [self.settings["blocks"]])
        ]

    def shape(self, index: Index) -> Shape:
        return _shape_of((self.settings | self.chosen(index))["blocks"])

    def spacing(self, index: Index) -> Sequence[Any]:
        from homogcli.model.grid import Grid

        if isinstance(spacing := self.settings["spacing"], str):  # The generator chooses it.
            return self.medium(index).spacing
        return Grid.of(self.shape(index), spacing).spacing

    def _recipe(self, index: Index) -> tuple[tuple[Any, ...], dict[str, Any]]:
        settings = self.settings | self.chosen(index)
        names = sorted({*GENERATORS[settings["generator"]], *OPTIONAL_PARAMETERS} & settings.keys())
        arguments = (settings["generator"], self.shape(index), settings["seed"], index[-1])
        return arguments, {name: settings[name] for name in names}

    def medium(self, index: Index) -> Medium:
        (name, shape, seed, geometry), parameters = self._recipe(index)
        medium = generate_medium(name, shape, seed, geometry, self.settings["spacing"], **parameters)
        if not (interface := self._interface(index)):
            return medium
        from homogcli.media.interfaces import add_interface

        return add_interface(medium, {(0, 1): interface[0]}, interface[1])

    def _interface(self, index: Index) -> tuple[Any, ...]:
        """Return the resistance between the phases and the `interface_shape`, or () if it has none."""
        settings = self.settings | self.chosen(index)
        shape = settings.get("interface_shape", "blocks")
        return (settings["interface"], shape) if settings.get("interface") else ()

    def source(self, index: Index) -> bytes:
        return digest(self._recipe(index), self.settings["spacing"], *self._interface(index))


class Change(NamedTuple):
    """A change says what one value of a swept parameter does to the options with which a file is read."""

    key: str
    value: Any
    is_entry: bool  # whether it sets one entry of a mapping, such as one phase, and keeps the others


@dataclass
class FromFiles(Ensemble):
    paths: list[Path]
    options: dict[str, Any]
    folder: Path  # files named in the options are relative to this folder
    changes: dict[str, list[Change]] = field(default_factory=dict)  # by swept parameter
    outlines: dict[Index, Outline] = field(default_factory=dict)  # filled when the config is validated
    files: set[Path] = field(default_factory=set)  # every file that was read, such as a deck's includes
    as_samples: bool = False  # whether the outlines have what a study of properties needs

    def outlined(self) -> list[Outline]:
        return list(self.outlines.values())

    def shape(self, index: Index) -> Shape:
        return self.outlines[index].shape

    def spacing(self, index: Index) -> Sequence[Any]:
        return self.outlines[index].spacing

    def _medium_key(self, index: Index, scheme: str) -> bytes:
        outline = self.outlines[index]
        if (
            outline.is_reservoir and scheme == "two-point"
        ):  # Earlier versions connected a reservoir's coarse cells differently.
            return digest(outline.key, "network")
        if outline.conducts_everywhere or scheme != "two-point":
            return outline.key
        # Version 0.2 gave a deck the same key as a plain medium with equal D, so that key is not reused.
        return digest(outline.key, scheme)

    def sample_key(self, index: Index) -> bytes:
        return self.outlines[index].sample_key

    def _input_group(self, index: Index) -> object:
        return index

    def inputs(self) -> list[object]:
        return [
            (self.geometries[index[-1]], self.key(index), self.sample_key(index), self.source(index))
            for index in self.indices()
        ]

    def options_at(self, index: Index) -> dict[str, Any]:
        options = dict(self.options)
        for name, position in zip(self.parameters, index, strict=False):
            key, value, is_entry = self.changes[name][position]
            old, new = (getattr(parse_options(**{key: it}), key) for it in (options.get(key), value))
            options[key] = old | new if is_entry and isinstance(old, dict) else new
        return options

    def read(self, index: Index) -> tuple[Medium, Outline]:
        from homogcli.media.read import read_medium, read_sample

        options = self.options_at(index)
        for key in (key for key in COMPANIONS if key in options):
            if not names_no_file(key, options[key]):
                options[key] = self.folder / os.path.expanduser(options[key])
        medium = (read_sample if self.as_samples else read_medium)(self.paths[index[-1]], **options).checked()
        self.files.update([self.paths[index[-1]], *medium.files])
        return medium, Outline.of(medium, self.as_samples)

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
            for name, value in vars(parse_options(**self.options_at(index))).items()
            if value is not None and value is not False
        }
        return digest(str(self.paths[index[-1]].resolve()), sorted(options.items()))
