"""This module interprets the directions of a file's axes. homog's own axes always follow the indices."""

from collections.abc import Sequence

import numpy as np

from homogcli.errors import option, warn
from homogcli.media.contents import Contents
from homogcli.media.formats.dimensions import Dimension
from homogcli.media.options import Options
from homogcli.media.rulers import Ruler
from homogcli.model.names import AXES

_ANGLE_TOLERANCE = 1e-3  # the angle, in radians, within which axes count as aligned or perpendicular


def warn_of_shear() -> None:
    warn("its axes are sheared, not at right angles, but its blocks are taken as boxes. Resample it first.")


def is_aligned(vectors: np.ndarray) -> bool:
    """Return whether a file's index axes lie along its coordinate axes, and warn if they do not.

    Each row of `vectors` is the step in space along one index.
    """
    lengths = np.linalg.norm(vectors, axis=1)
    directions = vectors / np.where(lengths > 0, lengths, 1)[:, None]
    if np.abs(np.triu(directions @ directions.T, 1)).max() > _ANGLE_TOLERANCE:
        warn_of_shear()
    elif np.abs(directions * (1 - np.eye(*vectors.shape))).max() > _ANGLE_TOLERANCE:
        warn(
            "it is turned in its frame, and that rotation is not applied: x, y and z here are its first, "
            "second and third index, not the frame's axes. Resample it to follow those."
        )
    else:
        return True
    return False


def framed(
    vectors: np.ndarray,
    counts: Sequence[int],
    centre: Sequence[float] | None,
    units: Sequence[str | None],
    digits: int = 7,
) -> list[Dimension]:
    """Return the dimensions x, y and z, from the first block's centre and a step vector (row) per index.

    The steps are rounded to `digits`, since many programs keep them in single precision.
    """
    aligned, dimensions = is_aligned(vectors), []
    for axis, (name, vector, count, unit) in enumerate(zip(AXES, vectors, counts, units, strict=False)):
        width = float(f"{np.linalg.norm(vector):.{digits}g}")
        falling = aligned and axis < len(vector) and bool(vector[axis] < 0)
        low = None
        if aligned and centre is not None and axis < len(centre):
            low = float(centre[axis]) - width * (count - 0.5 if falling else 0.5)
        dimensions.append(
            Dimension(name, Ruler(width, low, falling), unit) if 0 < width < np.inf else Dimension(name)
        )
    return dimensions


def warn_of_falling_axes(contents: Contents, options: Options) -> None:
    for name in () if options.spacing else contents.falling:
        is_rows = name == contents.axis_names[1]
        if not (options.flip_y and is_rows):
            remedy = f"Give {option('flip_y')}" if is_rows else "Reverse that axis"
            warn(
                f"the file's {name} coordinates fall, but homog's {name} grows with the index, which changes "
                f"the sign of off-diagonal terms. {remedy} to follow the file."
            )
