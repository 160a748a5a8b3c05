"""What a reader returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from math import prod
from pathlib import Path
from typing import Any, Literal

import numpy as np

from homogcli.errors import InputError, option
from homogcli.media.options import Options
from homogcli.media.packed import require_bytes
from homogcli.media.rulers import Ruler
from homogcli.model.checks import Index, describe_place, field_dim
from homogcli.model.connections import Connections
from homogcli.model.grid import Spacing
from homogcli.model.names import AXES
from homogcli.model.placement import Placement
from homogcli.model.wells import Wells

# picture: grey levels or colours, which are labels. array: labels or diffusivities, by the numbers' type.
# diffusivity: the format says that they are.
Meaning = Literal["picture", "array", "diffusivity"]


@dataclass(frozen=True)
class RasterNotes:
    """The georeferencing and calibration that a raster or its side file states, in GDAL's terms.

    A field that the file does not state is None.
    """

    source: str = ""  # ends the phrase "spacing 1, 2 from ..."
    transform: np.ndarray | None = None  # x and y of a step along a row, one down a column, and the corner
    unit: str | None = None
    scale: float | None = None
    offset: float | None = None
    no_data: float | None = None
    control_points: str | None = None  # says where the file has ground control points, if it has any


@dataclass
class Contents:
    """The numbers of a file, in array order and in their stored type, before any option is applied.

    Whatever has an entry for each axis goes x first.
    """

    values: np.ndarray
    meaning: Meaning = "array"
    spacing: Spacing | None = None  # for each axis one number, or every block's width
    axes: tuple[str, ...] | None = None  # where the file states which axes the medium has
    flat_axis: str | None = None  # which axis a plane lacks, where the file stores it as a volume
    diagonal: bool = False  # values[z, y, x] is the diagonal of a tensor, x first
    coloured: bool = False  # values are the codes of colours.py
    place: Callable[[Index], str] = describe_place
    files: tuple[Path, ...] = ()  # the files that were read beside the one named
    notes: dict[str, Any] = field(default_factory=dict)  # what else it says; see formats/notes.py
    raster: RasterNotes | None = None  # notes still to be applied, for a format that has side files

    spacing_from: str = "the file"  # ends the phrase "spacing 1, 2 from ..."
    unit: str | None = None  # of the spacing
    origin: tuple[float, ...] | None = None  # the corner with the lowest coordinates
    located: bool = False  # whether the file gives coordinates, and not just sizes from an origin of 0
    falling: tuple[str, ...] = ()  # the axes whose coordinates fall as the index grows
    placement: Placement | None = None
    is_permeability: bool = False
    stands_for: str | None = None  # as in Medium
    as_solved: bool = False  # homog wrote it for a medium that was already cut and flipped
    means_stored: bool = False  # its writer, such as ImageJ, takes `stored` for the labels

    # Arrays of blocks, which are cut and flipped with the values. All but the first two are as in Medium.
    stored: np.ndarray | None = None  # the numbers under a colour table, of which `values` are the colours
    missing: np.ndarray | None = None  # True where the file says that it has no data
    capacity: np.ndarray | None = None
    active: np.ndarray | None = None
    multipliers: tuple[np.ndarray, ...] | None = None  # on each block's high face
    resistances: tuple[np.ndarray, ...] | None = None  # instead of multipliers
    regions: np.ndarray | None = None
    connections: Connections | None = None
    wells: Wells | None = None

    @property
    def dim(self) -> int:
        return self.values.ndim - 1 if self.diagonal else field_dim(self.values.shape, "the array")

    @property
    def shape(self) -> Index:
        """The number of blocks along each axis, in array order."""
        return self.values.shape[: self.dim]

    @property
    def axis_names(self) -> tuple[str, ...]:
        return self.axes or AXES[: self.dim]

    def in_any_component(self, flags: np.ndarray) -> np.ndarray:
        """Return for each block whether any of its flags is true. The flags have the values' shape."""
        return np.asarray(flags.reshape(*self.shape, -1).any(axis=-1))

    def shown_as(self, shown: np.ndarray, options: Options) -> "Contents":
        """Return the contents with the numbers that the file's writer displays in place of the stored ones.

        The stored numbers can still serve as labels if the phases name single labels. A range or a threshold
        might fit both kinds, so then they cannot.
        """
        labels = options.phases if isinstance(options.phases, dict) and options.threshold is None else ()
        stored = self.values if self.stored is None else self.stored
        by_name = labels and not any(".." in str(label) for label in labels)
        return replace(
            self, values=shown, stored=stored if by_name else None, coloured=False, means_stored=False
        )

    def measured(self, rulers: Sequence[Ruler], source: str, unit: str | None = None) -> "Contents":
        """Return the contents with the spacing and the origin that these rulers give, one for each axis."""
        return replace(
            self,
            spacing=tuple(ruler.widths for ruler in rulers),
            origin=tuple(ruler.low or 0.0 for ruler in rulers),
            located=any(ruler.low is not None or ruler.falling for ruler in rulers),
            falling=tuple(axis for axis, ruler in zip(self.axis_names, rulers, strict=True) if ruler.falling),
            spacing_from=source,
            unit=unit,
        )

    def rearranged(self, move: Callable[[np.ndarray], np.ndarray], kept: Sequence[int]) -> "Contents":
        """Return the contents with `move` applied to every array of blocks.

        Multipliers, resistances and connections are kept only for the axes in `kept`.
        """
        changes: dict = {"values": move(self.values)}
        for name in ("stored", "missing", "capacity", "active", "regions"):
            if (blocks := getattr(self, name)) is not None:
                changes[name] = move(blocks)
        for name in ("multipliers", "resistances"):
            if (faces := getattr(self, name)) is not None:
                changes[name] = tuple(move(faces[axis]) for axis in kept)
        if self.connections or self.wells:
            blocks = move(np.arange(prod(self.shape), dtype=np.int32).reshape(self.shape))
            changes["wells"] = self.wells and self.wells.part(blocks)
        if self.connections:
            rock = self.in_any_component(self.values != 0) if self.active is None else self.active
            changes["connections"] = self.connections.part(blocks, kept, move(rock))
        return replace(self, **changes)


def as_diagonal(parts: Sequence[Contents]) -> Contents:
    """Combine one scalar array for each axis, x first, into the contents of a diagonal tensor field."""
    first = parts[0]
    if len(parts) != first.dim or any(part.values.shape != first.shape for part in parts):
        raise InputError(
            f"{option('variable')} must name one array, or one for each of the {first.dim} axes, all with a "
            "number for each of the same blocks."
        )
    gaps = [part.missing for part in parts if part.missing is not None]
    values, missing = np.stack([part.values for part in parts], -1), np.any(gaps, axis=0) if gaps else None
    return replace(first, values=values, meaning="diffusivity", diagonal=True, missing=missing, stored=None)


def require_room(shape: Index, bytes_each: float, remedy: str = "Save a smaller part of it.") -> None:
    """Refuse an array that cannot fit, from its header alone."""
    size = "x".join(map(str, shape[::-1]))
    require_bytes(min(prod(map(int, shape)), 10**200) * bytes_each, f"an array of {size} values", remedy)
