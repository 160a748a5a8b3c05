"""Ensembles: the media of a study, made by a generator or read from files."""

from __future__ import annotations

import hashlib
import itertools
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from homogcli import version
from homogcli.errors import InputError, RunError
from homogcli.media.generators import GENERATORS, generate
from homogcli.media.options import parse_options
from homogcli.solver.sizes import Shape

if TYPE_CHECKING:
    import numpy as np

Index = tuple[int, ...]  # a position along each swept parameter, then the geometry


def digest(*description: object, content: Any = b"") -> bytes:
    hasher = hashlib.sha256(repr(description).encode())
    hasher.update(content)
    return hasher.digest()[:16]


class Sample(NamedTuple):
    """One medium of an ensemble."""

    D: np.ndarray
    spacing: tuple[float, ...]

    def key(self) -> bytes:
        """All that determines this medium's results, beside the point of the grid."""
        spacing = tuple(map(float, self.spacing))
        content = self.D.astype("<f8", order="C", copy=False)
        return digest(version.NUMERICS_VERSION, self.D.shape, spacing, content=content)


@dataclass
class Ensemble(ABC):
    name: str
    settings: dict[str, Any]  # its resolved config
    parameters: dict[str, list[Any]]  # those that are swept
    geometries: Sequence[Any]  # labels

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
        return False

    def sweeps(self) -> Iterator[Index]:
        return itertools.product(*map(range, self.axes[:-1]))

    def indices(self) -> Iterator[Index]:
        return ((*sweep, geometry) for sweep in self.sweeps() for geometry in range(self.axes[-1]))

    def chosen(self, index: Index) -> dict[str, Any]:
        return {name: values[i] for (name, values), i in zip(self.parameters.items(), index, strict=False)}

    def label(self, index: Index) -> str:
        swept = "".join(f", {name} {value}" for name, value in self.chosen(index).items())
        return f"{self.name}, geometry {self.geometries[index[-1]]}{swept}"

    def key(self, index: Index) -> bytes:
        return self.sample(index).key()

    def inputs(self) -> list[object]:
        """What its results depend on that its settings do not show."""
        return []

    @abstractmethod
    def shapes(self) -> list[Shape]:
        """The distinct shapes of its media."""

    @abstractmethod
    def shape(self, index: Index) -> Shape: ...

    @abstractmethod
    def sample(self, index: Index) -> Sample: ...

    @abstractmethod
    def source(self, index: Index) -> bytes:
        """What the user asked for. Stored work with this source and another key is out of date."""


def _shape_of(blocks: str) -> Shape:
    return tuple(map(int, blocks.split("x")))[::-1]


class Generated(Ensemble):
    def shapes(self) -> list[Shape]:
        return [_shape_of(blocks) for blocks in self.parameters.get("blocks", [self.settings["blocks"]])]

    def shape(self, index: Index) -> Shape:
        return _shape_of((self.settings | self.chosen(index))["blocks"])

    def _recipe(self, index: Index) -> tuple[tuple[Any, ...], dict[str, Any]]:
        settings = self.settings | self.chosen(index)
        parameters = {name: settings[name] for name in sorted(GENERATORS[settings["generator"]])}
        return (settings["generator"], self.shape(index), settings["seed"], index[-1]), parameters

    def sample(self, index: Index) -> Sample:
        arguments, parameters = self._recipe(index)
        return Sample(generate(*arguments, **parameters), tuple(self.settings["spacing"]))

    def source(self, index: Index) -> bytes:
        return digest(self._recipe(index), self.settings["spacing"])


class Outline(NamedTuple):
    """What is remembered of a file between readings."""

    shape: Shape
    is_tensor: bool
    key: bytes


@dataclass
class FromFiles(Ensemble):
    paths: list[Path]
    options: dict[str, Any]
    outlines: list[Outline] = field(default_factory=list)  # filled when the config is validated
    files: set[Path] = field(default_factory=set)  # all that was read, such as a deck's includes

    @property
    def holds_tensors(self) -> bool:
        return any(outline.is_tensor for outline in self.outlines)

    def shapes(self) -> list[Shape]:
        return list(dict.fromkeys(outline.shape for outline in self.outlines))

    def shape(self, index: Index) -> Shape:
        return self.outlines[index[-1]].shape

    def key(self, index: Index) -> bytes:
        return self.outlines[index[-1]].key

    def inputs(self) -> list[object]:
        return [(self.geometries[index[-1]], self.key(index), self.source(index)) for index in self.indices()]

    def read(self, geometry: int) -> tuple[Sample, Outline]:
        from homogcli.media.read import read_medium

        medium = read_medium(self.paths[geometry], **self.options)
        self.files.update([self.paths[geometry], *medium.files])
        sample = Sample(medium.D, tuple(medium.spacing))
        return sample, Outline(tuple(medium.shape), medium.D.ndim > medium.dim, sample.key())

    def sample(self, index: Index) -> Sample:
        changed = f"{self.paths[index[-1]]} changed during the run. Run again once it is final."
        try:
            with warnings.catch_warnings(action="ignore"):  # They were shown at the first reading.
                sample, outline = self.read(index[-1])
        except InputError as error:
            raise RunError(changed) from error
        if outline != self.outlines[index[-1]]:
            raise RunError(changed)
        return sample

    def source(self, index: Index) -> bytes:
        options = {
            name: sorted(map(repr, value.items())) if isinstance(value, dict) else value
            for name, value in vars(parse_options(**self.options)).items()
            if value is not None and value is not False
        }
        return digest(str(self.paths[index[-1]].resolve()), sorted(options.items()))
