"""Cells whose corners lie on pillars, and the simulators' two-point formula for them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from homogcli.errors import InputError, option
from homogcli.media.formats.eclipse.cells import place
from homogcli.model.checks import first_index
from homogcli.model.placement import on_pillars

_APART = 1e-4  # of the mean thickness: corners that are farther apart are not the same
_COLLAPSED = 1e-9  # of the thickest cell


@dataclass
class Measures:
    """Of each cell. A half transmissibility is the permeability times its factor."""

    volumes: np.ndarray  # [z, y, x]
    lengths: np.ndarray  # [axis, z, y, x]: from face to face on the map, and for z in depth
    factors: np.ndarray  # [axis, low or high face, z, y, x]


@dataclass
class CornerPoints:
    pillars: np.ndarray  # COORD: [j, i, top or bottom, coordinate]
    depths: np.ndarray  # ZCORN: [k, side, j, side, i, side]

    kind = "a corner-point grid"

    @classmethod
    def from_nodes(cls, pillars: np.ndarray, nodes: np.ndarray) -> "CornerPoints":
        """From the depths [k, j, i] of corners that all neighbours share."""
        k, j, i = (np.arange(count - 1).repeat(2) + np.tile([0, 1], count - 1) for count in nodes.shape)
        return cls(pillars, nodes[np.ix_(k, j, i)].reshape(len(k) // 2, 2, len(j) // 2, 2, len(i) // 2, 2))

    def cut(self, z: slice, y: slice, x: slice) -> "CornerPoints":
        if self.depths[z, :, y, :, x].shape == self.depths.shape:
            return self  # with what has been measured
        return CornerPoints(
            self.pillars[y.start : y.stop + 1, x.start : x.stop + 1], self.depths[z, :, y, :, x]
        )

    @property
    def thickness(self) -> np.ndarray:
        return np.where(self.collapsed, 0, self.measures.lengths[2])

    @property
    def volumes(self) -> np.ndarray:
        return self.measures.volumes

    @cached_property
    def collapsed(self) -> np.ndarray:
        thickness = np.abs(self.depths[:, 1] - self.depths[:, 0]).max(axis=(2, 4))
        return thickness <= _COLLAPSED * thickness.max()

    @cached_property
    def measures(self) -> Measures:
        """The factor of a face is |A·d| / |d|², with A its area vector (half the cross product of its
        diagonals), and d the step from the mean of the cell's corners to the mean of the face's."""
        nz, _, ny, _, nx, _ = self.depths.shape
        found = Measures(np.zeros((nz, ny, nx)), np.zeros((3, nz, ny, nx)), np.zeros((3, 2, nz, ny, nx)))
        pillars = np.array([[self.pillars[j : j + ny, i : i + nx] for i in (0, 1)] for j in (0, 1)])
        for k, depths in enumerate(self.depths):
            corners = on_pillars(
                pillars, depths.transpose(0, 2, 4, 1, 3)
            )  # [z side, y side, x side, j, i, 3]
            for axis in range(3):
                faces = corners.transpose(*np.roll([0, 1, 2], axis + 1), 3, 4, 5)  # keeps the handedness
                step = (faces[1] - faces[0]).mean(axis=(0, 1)) / 2
                areas = np.cross(faces[:, 1, 1] - faces[:, 0, 0], faces[:, 1, 0] - faces[:, 0, 1]) / 2
                moments, squares = (areas * step).sum(axis=-1), (step * step).sum(axis=-1)
                np.divide(np.abs(moments), squares, out=found.factors[axis, :, k], where=squares > 0)
                found.lengths[axis, k] = 2 * np.linalg.norm(
                    step[..., 2:] if axis == 2 else step[..., :2], axis=-1
                )
                found.volumes[k] += moments.sum(axis=0) / 3  # Gauss's theorem; exact for bilinear faces
        found.volumes = np.where(self.collapsed, 0, np.abs(found.volumes))
        return found

    def nodes(self, active: np.ndarray, start: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The pillars, and the depths [k, j, i] of the corners. Refuses active cells that do not share them.

        start: the index of the first cell in the deck, for messages.
        """
        thickness = self.depths[:, 1] - self.depths[:, 0]
        down = 1.0 if thickness.sum(axis=(2, 4))[active].sum() >= 0 else -1.0
        depths, allowed = down * self.depths, _APART * np.abs(thickness).mean(axis=(2, 4))[active].mean()

        def refuse_if(cells: np.ndarray, cause: str) -> None:
            if cells.any():
                at = place(tuple(np.add(first_index(cells), start).tolist()))
                raise InputError(
                    f"{cause} at {at}. homog needs neighbours that share their faces: take a part without it "
                    f"by {option('crop')}, or resample the model."
                )

        refuse_if(active & ((down * thickness).min(axis=(2, 4)) < -allowed), "ZCORN turns a cell inside out")
        gaps = np.zeros(active.shape, bool)
        floor = np.full(
            depths.shape[2:], np.nan
        )  # of the active cell above, if only collapsed ones are between
        for k, (top, bottom) in enumerate(depths):
            gaps[k] = active[k] & (np.abs(top - floor) > allowed).any(axis=(1, 3))
            floor = np.where(self.collapsed[k, :, None, :, None], floor, np.nan)
            floor = np.where(active[k, :, None, :, None], bottom, floor)
        refuse_if(gaps, "its layers do not touch: ZCORN has a gap or an overlap")

        nz, ny, nx = active.shape
        sides = list(product((0, 1), repeat=3))
        nodes, others = np.full((2, nz + 1, ny + 1, nx + 1), np.nan)
        for k, j, i in sides:
            own, at = depths[:, k, :, j, :, i], np.s_[k : k + nz, j : j + ny, i : i + nx]
            nodes[at], others[at] = np.fmax(nodes[at], np.where(active, own, np.nan)), own
        deepest = np.fmax.accumulate(nodes)  # so that a cell also meets those of other layers
        for k, j, i in sides:
            throw = deepest[k : k + nz, j : j + ny, i : i + nx] - depths[:, k, :, j, :, i]
            refuse_if(active & (throw > allowed), "ZCORN has a fault with throw")
        # Inactive cells may lie anywhere, so their corners are kept between the active ones.
        others = np.fmin(np.fmax(others, deepest), np.fmin.accumulate(nodes[::-1])[::-1])
        return self.pillars, down * np.maximum.accumulate(others)
