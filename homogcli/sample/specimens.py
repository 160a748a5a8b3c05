"""The part of a sample that is solved for each axis: all of it, unless a mask leaves something out."""

from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.model.arrays import Array
from homogcli.model.medium import Kind, Medium
from homogcli.upscaling.properties import volume_mean


class Specimen(NamedTuple):
    """A medium, and the axes along which it is solved."""

    medium: Medium
    axes: tuple[int, ...]
    inside: Array | None = None  # marks the sample, if it is a prism along its one axis with zeros around it

    @property
    def share(self) -> float:
        """The share of the medium's volume, and so of its cross-section, that the sample fills."""
        return 1.0 if self.inside is None else volume_mean(self.medium, self.inside)

    def part(self, box: tuple[slice, ...]) -> "Specimen":
        return Specimen(self.medium.part(box), self.axes, None if self.inside is None else self.inside[box])


def specimens(medium: Medium, axes: tuple[int, ...], cell_bc: str) -> list[Specimen]:
    """Return the specimen to solve for each group of axes.

    A masked medium is the largest box inside its mask, and that box is solved by default.

    Along an axis on which the sample holds a larger prism, as a core does along its length, a confined cell
    is that prism instead.
    """
    found, core = [], medium.provenance.core
    for axis in axes if core and cell_bc == "confined" else ():
        assert core is not None
        prism = np.broadcast_to(core.inside.all(axis=-1 - axis, keepdims=True), core.inside.shape)
        if np.count_nonzero(prism) > prod(medium.shape):
            D = core.whole.D * (prism if medium.kind is Kind.SCALAR else prism[..., None, None])
            found.append(Specimen(replace(core.whole, D=D), (axis,), prism))
    rest = tuple(axis for axis in axes if not any(axis in specimen.axes for specimen in found))
    return found + [Specimen(medium, rest)] * bool(rest)
