"""What reading a medium found out, beside the numbers that enter its equations."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from homogcli.model.arrays import Array
from homogcli.model.placement import Placement

# A number in a file, a range '0..89', a colour '#rrggbb', "transparent" or "no-data".
Label = int | float | str


@dataclass(frozen=True, eq=False)
class Provenance:
    """Where a medium came from. Nothing here changes a solve."""

    files: tuple[Path, ...] = ()  # every file that was read, and a folder of slices itself
    spacing_from: str | None = None  # such as "its OME metadata"; None where nothing gave a spacing
    unit: str | None = None  # of the spacing, as the file names it
    thickness: float | None = None  # of a plane taken from a volume whose spacing is known
    placement: Placement | None = None
    falling: tuple[str, ...] | None = None  # axes whose coordinates in the file fall; None without any
    flipped_y: bool = False  # whether the rows are in the reverse of the file's order

    threshold: float | None = None  # the lowest value of label 1, where a threshold made the labels
    phases: dict[Label, Any] | None = None  # diffusivity of each label present: a number, or a diagonal
    labels: Array | None = None  # each block's position in `phases`
    fractions: dict[Label, float] | None = None  # volume fraction of each label present

    def without_labels(self) -> "Provenance":
        """Return what still holds for a coarse medium, whose cells mix the phases."""
        return replace(self, threshold=None, phases=None, labels=None, fractions=None)


class FromProvenance:
    """Lets `medium.unit` stand for `medium.provenance.unit`, and likewise for the other fields."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, medium: Any, owner: type | None = None) -> Any:
        return self if medium is None else getattr(medium.provenance, self._name)

    def __set__(self, medium: Any, value: Any) -> None:
        medium.provenance = replace(medium.provenance, **{self._name: value})
