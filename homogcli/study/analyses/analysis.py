"""The runner, the journal and the results file use every analysis through this interface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from homogcli.study.design import points

if TYPE_CHECKING:
    from homogcli.model.arrays import Array
    from homogcli.model.medium import Medium
    from homogcli.study.ensemble import Ensemble, Index
    from homogcli.study.means import Means
    from homogcli.study.results import EnsembleResults


class Variable(NamedTuple):
    """A variable describes a dataset of a results file. Its axes follow those of the swept parameters."""

    axes: tuple[str, ...]
    dtype: str = "f8"  # an HDF5 type code, or "text"


@dataclass(frozen=True)
class Analysis(ABC):
    """An analysis is one kind of measurement, with the options that a study gives it.

    The options are a design: a tuple of axes, whose product is the points at which a medium is measured. A
    medium's results are a table with a row for each point, in which NaN marks what is not known.
    """

    design: Any

    name: ClassVar[str]
    prefix: ClassVar[str]  # starts the names of its datasets `key` and `warnings`
    stores_media: ClassVar[bool]  # whether the results keep the media, so that a report can solve them again

    @property
    def size(self) -> int:
        return len(points(self.design))

    @property
    @abstractmethod
    def stored_bytes(self) -> int:
        """Return roughly how many bytes one medium's results take in a results file."""

    @abstractmethod
    def key(self, ensemble: Ensemble, index: Index) -> bytes:
        """Return a hash of everything that determines a medium's results, except the point of the design."""

    @abstractmethod
    def described(self) -> Iterator[tuple[str, str]]:
        """Yield the name and the values of each option, for a dry run."""

    @abstractmethod
    def differences(self, kept: Any) -> Iterator[str]:
        """Yield a phrase for each option value that this design has and the design `kept` lacks."""

    def parts(self) -> Iterator[Self]:
        """Split the analysis into parts for one call of `measure` each.

        A part is saved even if a later one fails.
        """
        yield self

    def on_part_of(self, medium: Medium) -> Self:
        """Return the analysis that treats a part of the medium as this one treats the whole, for timing."""
        return self

    @abstractmethod
    def measure(self, medium: Medium, arrays: Mapping[str, Array]) -> Array:
        """Return the medium's table. `arrays` are its sources, capacities and initial states."""

    @abstractmethod
    def empty_tables(self, count: int) -> Array:
        """Return tables of NaN for this many media."""

    def is_partial(self, table: Array) -> bool:
        """Return whether an earlier version stored the table without a measure that a run can add."""
        return False

    @classmethod
    @abstractmethod
    def from_axes(cls, axes: list[list[Any]]) -> Self:
        """Rebuild an analysis from its design's axes, which the journal stores as JSON lists."""

    @abstractmethod
    def to_bytes(self, table: Array) -> bytes: ...

    @abstractmethod
    def from_bytes(self, content: bytes) -> Array: ...

    @abstractmethod
    def axis_labels(self, ensemble: Ensemble) -> dict[str, Sequence[Any]]:
        """Return the labels along each axis of its variables, other than geometry and component."""

    @abstractmethod
    def variables(self) -> dict[str, Variable]: ...

    @abstractmethod
    def to_datasets(self, tables: Array, done: Array, ensemble: Ensemble) -> dict[str, Array]:
        """Convert the tables of some geometries to the datasets that have a geometry axis."""

    @abstractmethod
    def means(self) -> Means:
        """Return an accumulator for the remaining datasets, which are means over the geometries."""

    @abstractmethod
    def annotate(self, group: Any) -> None:
        """Record in an ensemble's HDF5 group whatever `stored` needs besides the axes' labels."""

    @classmethod
    @abstractmethod
    def stored(cls, results: EnsembleResults) -> Self:
        """Return the analysis that gave an ensemble's stored results."""

    @abstractmethod
    def read(self, results: EnsembleResults, where: tuple[Any, ...]) -> tuple[Array, Array]:
        """Return the stored tables of some geometries, and a mask of the points that have been computed."""
