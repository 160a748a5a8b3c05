"""The blocks along one axis, from the coordinates that a file gives."""

from dataclasses import dataclass

import numpy as np

from homogcli.errors import InputError, option, warn

_EVEN = 1e-3  # how far a coordinate may lie from its place among equal blocks, in blocks


@dataclass(frozen=True)
class Ruler:
    widths: float | tuple[float, ...] = 1.0  # of every block, or of each in the file's order
    low: float | None = None  # the lowest coordinate of a face; None where the file gives only sizes
    falling: bool = False  # whether the coordinates fall as the index grows

    def scaled(self, factor: float) -> "Ruler":
        widths = np.array([float(f"{width * factor:.15g}") for width in np.ravel(self.widths)])
        return self.of_widths(widths, self.low and self.low * factor, self.falling)

    @classmethod
    def of_widths(cls, widths: np.ndarray, low: float | None, falling: bool = False) -> "Ruler":
        if not (np.isfinite(widths) & (widths > 0)).all():
            raise InputError(f"the widths of its blocks are not all positive. Give {option('spacing')}.")
        each = tuple(np.ravel(widths).astype(float).tolist())
        return cls(
            each[0] if min(each) == max(each) else each, None if low is None else float(low), bool(falling)
        )

    @classmethod
    def of_faces(cls, faces: np.ndarray, name: str) -> "Ruler":
        step, places = _even_step(faces, name), faces.astype(np.float64)
        widths = np.array(step) if step else np.abs(np.diff(places))
        return cls.of_widths(widths, places.min(), places[-1] < places[0])

    @classmethod
    def of_centres(cls, centres: np.ndarray, name: str) -> "Ruler":
        """Build a ruler from two or more block centres.

        Uneven centres do not determine the faces, so a warning says where they are put.
        """
        step, places = _even_step(centres, name), np.sort(centres.astype(np.float64))
        falling = bool(centres[-1] < centres[0])
        if step:
            low = float(places[0] - step / 2)
            return cls(step, low if abs(low) > 1e-9 * step else 0.0, falling)
        faces, where = _faces_around(places)
        warn(
            f"the {name} coordinates are uneven, and the file gives no widths. Faces are put {where}. "
            f"To say otherwise, give every block's width in {option('spacing')}."
        )
        return cls.of_widths(np.diff(faces)[:: -1 if falling else 1], faces[0], falling)


def _even_step(coordinates: np.ndarray, name: str) -> float | None:
    """Return the step between evenly spaced coordinates, or None if they are uneven beyond rounding."""
    places = coordinates.astype(np.float64)
    steps = np.diff(places)
    if not (np.isfinite(places).all() and ((steps > 0).all() or (steps < 0).all())):
        raise InputError(
            f"its {name} coordinates neither rise nor fall steadily. Sort it, or give {option('spacing')} to "
            "ignore them."
        )
    step = abs(places[-1] - places[0]) / steps.size
    rounding = float(np.spacing(np.abs(coordinates).max())) if coordinates.dtype.kind == "f" else 0.0
    even = np.abs(places - np.linspace(places[0], places[-1], places.size)).max() < _EVEN * step + rounding
    return float(step) if even else None


def _faces_around(centres: np.ndarray) -> tuple[np.ndarray, str]:
    """Return faces around rising, uneven centres, and a phrase that says where they were put.

    If the centres fit layers that start from a surface at 0, each lies halfway between its two faces.
    Otherwise each face lies halfway between two centres.
    """
    signs = (-1.0) ** np.arange(centres.size)
    for way in (1, -1):
        depths = (way * centres)[::way]
        faces = np.append(0.0, 2 * signs * np.cumsum(signs * depths))
        widths = np.diff(faces)
        if (widths > 0).all():
            return (way * faces)[
                ::way
            ] + 0.0, "from 0 onwards, with each coordinate in the middle of its block"
    middles = (centres[1:] + centres[:-1]) / 2
    ends = 2 * centres[[0, -1]] - middles[[0, -1]]
    return np.concatenate([ends[:1], middles, ends[1:]]), "halfway between them"
