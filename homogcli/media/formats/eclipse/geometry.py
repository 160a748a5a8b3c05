"""The block size and the place of an Eclipse grid, which must be a box of equal blocks in flat layers."""

import numpy as np

from homogcli.errors import InputError
from homogcli.media.formats.eclipse.cells import Cells
from homogcli.media.formats.eclipse.deck import Keyword
from homogcli.media.formats.eclipse.keywords import ON_THE_MAP, SIZES
from homogcli.media.formats.eclipse.values import runs
from homogcli.model.checks import Index
from homogcli.model.placement import Placement

TOLERANCE = 1e-3  # of a block's size, for coordinates that were rounded when written


def _refuse(cause: str) -> InputError:
    return InputError(
        f"{cause}. homog needs equal blocks in flat layers: resample the model onto such a grid."
    )


def geometry(cells: Cells, given: dict[str, Keyword]) -> tuple[list[float | None], Placement]:
    """The sizes go x first, with None along an axis for which the deck gives none."""
    nx, ny, nz = cells.counts
    records = tuple((name, " ".join(given[name].records[0]).strip()) for name in ON_THE_MAP if name in given)

    def values(name: str, shape: Index) -> np.ndarray:
        if name not in given:
            raise InputError(f"it lacks {name}. A corner-point grid needs both COORD and ZCORN.")
        array = runs(given[name]).expand(given[name], int(np.prod(shape)), f"the {nx}x{ny}x{nz} grid")
        if np.isnan(array).any():
            raise InputError(f"{given[name]} leaves values to a default. Give them all.")
        return array.reshape(shape)

    if "COORD" in given or "ZCORN" in given:
        depths = values("ZCORN", (nz, 2, 4 * nx * ny))
        thickness = _layer_thickness(depths)
        pillars = values("COORD", (ny + 1, nx + 1, 2, 3))
        spacing, corner = _pillar_spacing(pillars), pillars[0, 0, 0, :2]
        edges = (pillars[j, i, 0, :2] - corner for j, i in ((0, -1), (-1, 0)))
        along = [(*(edge / np.hypot(*edge)).tolist(), 0.0) for edge in edges]
        down = (0.0, 0.0, float(np.sign(depths[-1, 1, 0] - depths[0, 0, 0])))
        origin = (*corner.tolist(), float(depths[0, 0, 0]))
        return [*spacing, thickness], Placement(origin, (*along, down), records)

    sizes = [
        _even(name, values(f"{name}V", (count,)) if f"{name}V" in given else cells.arrays.get(name))
        for name, count in zip(SIZES, cells.counts, strict=True)
    ]
    tops = values("DEPTHZ", (1, ny + 1, nx + 1)) if "DEPTHZ" in given else cells.arrays.get("TOPS")
    depth = 0.0
    if tops is not None and sizes[2] is not None:
        surface = tops - sizes[2] * np.arange(len(tops))[:, None, None]
        surface = surface[~np.isnan(surface)]
        if surface.size and np.ptp(surface) > TOLERANCE * sizes[2]:
            name = "DEPTHZ" if "DEPTHZ" in given else "TOPS"
            raise _refuse(
                f"its layers are not flat, or do not touch: {name} is off by up to {np.ptp(surface):g}"
            )
        depth = float(surface[0]) if surface.size else depth
    return sizes, Placement((0.0, 0.0, depth), records=records)


def _even(name: str, sizes: np.ndarray | None) -> float | None:
    if sizes is None or np.isnan(sizes).all():
        return None
    if sizes.ndim == 3 and np.isnan(sizes[0]).any():
        raise InputError(f"{name} is not given for every cell. Give it for the whole grid or its top layer.")
    lowest, highest = float(np.nanmin(sizes)), float(np.nanmax(sizes))
    if not 0 < lowest <= highest < np.inf:
        raise InputError(f"{name} runs from {lowest:g} to {highest:g}. Give every cell a positive size.")
    if highest - lowest > TOLERANCE * highest:
        raise _refuse(f"its spacing is uneven: {name} runs from {lowest:g} to {highest:g}")
    return lowest if lowest == highest else float(np.nanmean(sizes))


def _layer_thickness(depths: np.ndarray) -> float:
    """From depths[layer, top or bottom, corner]."""
    faces = depths[..., 0]
    step = float(faces[-1, 1] - faces[0, 0]) / len(faces)
    allowed = TOLERANCE * abs(step)
    relief = np.ptp(depths, axis=-1).max(axis=-1)
    if relief.max() > allowed:
        layer = int(np.argmax(relief))
        raise _refuse(
            f"its layers are not flat: in ZCORN a face of layer {layer + 1} varies by {relief[layer]:g}"
        )
    if np.abs(faces[1:, 0] - faces[:-1, 1]).max(initial=0) > allowed:
        raise _refuse("its layers do not touch: ZCORN has gaps or overlaps between them")
    thicknesses = np.abs(faces[:, 1] - faces[:, 0])
    if step == 0 or np.abs(faces[:, 1] - faces[:, 0] - step).max() > allowed:
        raise _refuse(
            f"its spacing is uneven: in ZCORN the layers are {thicknesses.min():g} to {thicknesses.max():g} "
            "thick"
        )
    return _rounded(abs(step))


def _pillar_spacing(pillars: np.ndarray) -> list[float]:
    """From pillars[j, i, top or bottom, coordinate]. The grid may be turned about the vertical."""
    tops = pillars[:, :, 0, :2] - pillars[0, 0, 0, :2]
    j, i = np.indices(tops.shape[:2])[..., None]
    along_i, along_j = tops[0, -1] / i.max(), tops[-1, 0] / j.max()
    dx, dy = float(np.hypot(*along_i)), float(np.hypot(*along_j))
    allowed = TOLERANCE * min(dx, dy)
    if np.abs(pillars[:, :, 1, :2] - pillars[:, :, 0, :2]).max() > allowed:
        raise _refuse("its pillars in COORD are not vertical")
    if allowed == 0 or np.abs(tops - i * along_i - j * along_j).max() > allowed:
        raise _refuse("its spacing is uneven: the pillars in COORD are not evenly spaced on straight lines")
    if abs(along_i @ along_j) > TOLERANCE * dx * dy:
        raise _refuse("its cells in COORD are not rectangles")
    return [_rounded(dx), _rounded(dy)]


def _rounded(size: float) -> float:
    """Without the noise of subtracting coordinates."""
    return float(f"{size:.13g}")
