"""What reading a medium found out, beside the numbers that enter its equations."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from homogcli.model.arrays import Array
from homogcli.model.partition import Partition
from homogcli.model.placement import Placement

if TYPE_CHECKING:
    from homogcli.model.medium import Medium

# A number in a file, a range '0..89', a colour '#rrggbb', "transparent" or "no-data".
Label = int | float | str


class Greys(NamedTuple):
    """The grey levels from which thresholds made a medium's labels."""

    values: Array
    thresholds: tuple[float, ...]
    diffusivities: tuple[float, ...]  # one for each class, darkest first; the mean if it is anisotropic
    counted: Array | None  # marks the blocks that lie in the sample and have data; None if all do
    segmented_at: Callable[[tuple[float, ...]], "Medium"]  # makes the medium again, at other thresholds

    def some_levels(self, most: int = 2_000_000) -> Array:
        """Return the grey levels of about `most` of the counted blocks, spread evenly."""
        step = self.values.size // most | 1  # An odd step does not keep to a few columns of an even width.
        sample = self.values.ravel()[::step]
        return sample if self.counted is None else sample[self.counted.ravel()[::step]]


class Core(NamedTuple):
    """The masked sample from which a medium was cut as the largest box inside the mask.

    The values of `whole` mean nothing where `inside` is false.
    """

    whole: "Medium"
    inside: Array


@dataclass(frozen=True, eq=False)
class Provenance:
    """Where a medium came from. Nothing here changes a solve."""

    files: tuple[Path, ...] = ()  # every file that was read, and a folder of slices itself
    spacing_from: str | None = None  # such as "its OME metadata"; None where nothing gave a spacing
    unit: str | None = None  # of the spacing, as the file names it
    is_permeability: bool = False  # whether D is in mD, as in a deck
    thickness: float | None = None  # of a plane taken from a volume whose spacing is known
    placement: Placement | None = None
    falling: tuple[str, ...] | None = None  # axes whose coordinates in the file fall; None without any
    flipped_y: bool = False  # whether the rows are in the reverse of the file's order

    threshold: float | tuple[float, ...] | None = None  # the grey level at which each label from 1 begins
    phases: dict[Label, Any] | None = None  # diffusivity of each label present: a number, or a diagonal
    labels: Array | None = None  # each block's position in `phases`
    fractions: dict[Label, float] | None = None  # volume fraction of each label present
    greys: Greys | None = None
    core: Core | None = None
    # A coarse medium that was made from a network records the cell of each fine block, and the diagonal
    # permeability of the rock alone in each cell, as (cells, dim). Its D is that of the whole box.
    partition: Partition | None = None
    rock_diagonal: Array | None = None

    def falling_among(self, axes: tuple[str, ...]) -> tuple[str, ...]:
        """Return those of a medium's axes whose coordinates fall as its index grows, after any flip."""
        flipped = {axes[1]} if self.flipped_y else set()
        return () if self.falling is None else tuple(it for it in axes if it in flipped ^ set(self.falling))

    def without_labels(self) -> "Provenance":
        """Return what still holds for a coarse medium, whose cells mix the phases."""
        names = ("threshold", "phases", "labels", "fractions", "greys", "core", "partition", "rock_diagonal")
        return replace(self, **dict.fromkeys(names))  # type: ignore[arg-type]


class FromProvenance:
    """A descriptor that lets `medium.unit` stand for `medium.provenance.unit`, and so on."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, medium: Any, owner: type | None = None) -> Any:
        return self if medium is None else getattr(medium.provenance, self._name)

    def __set__(self, medium: Any, value: Any) -> None:
        medium.provenance = replace(medium.provenance, **{self._name: value})
