"""PERMX, PERMY and PERMZ of an Eclipse deck as a diagonal tensor field."""

import re
import warnings
from math import prod
from pathlib import Path

import numpy as np

from homogcli.errors import HomogWarning, InputError
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats.eclipse import keywords as known
from homogcli.media.formats.eclipse.cells import Cells
from homogcli.media.formats.eclipse.deck import Deck, Keyword, not_applied
from homogcli.media.formats.eclipse.export import AXES_COMMENT
from homogcli.media.formats.eclipse.geometry import geometry
from homogcli.media.formats.eclipse.values import number, runs
from homogcli.media.options import AXES, Options
from homogcli.model.checks import Index, first_index

MAX_CELLS = 10**8
_BYTES_PER_CELL = 200  # ZCORN alone has eight numbers for each


def read(path: Path, options: Options) -> Contents:
    deck = Deck(path)
    given = {keyword.name: keyword for keyword in deck.keywords}
    counts = _counts(deck.keywords, given, options)
    cells = Cells(counts, deck.keywords)
    if "PERMX" not in cells.arrays:
        only = "only geometry and " if not cells.arrays.keys() & set(known.PERMEABILITIES) else ""
        raise InputError(
            f"it has {only}no permeability PERMX. Read the .DATA deck that gives it, or add it with INCLUDE."
        )
    sizes, placement = geometry(cells, given)
    active = _active(cells, given, sizes)
    diagonal = np.stack([_permeability(cells, name, active) for name in known.PERMEABILITIES], axis=-1)
    spacing = _spacing(sizes, counts, options)
    contents = Contents(diagonal, "diffusivity", spacing, diagonal=True, place=_place, placement=placement)

    # In our own files, a plane one cell wide is still told from a volume one cell thick.
    stated = re.search(rf"{AXES_COMMENT} (x y z|x y|x z|y z)$", deck.first_comment.strip())
    if stated and all(n == 1 for axis, n in zip(AXES, counts, strict=True) if axis not in stated[1]):
        contents.flat_axis = next((axis for axis in AXES if axis not in stated[1]), None)
        contents.axes = None if contents.flat_axis else AXES
    return contents


def _warn(message: str) -> None:
    warnings.warn(message, HomogWarning, stacklevel=3)


def _place(index: Index) -> str:
    return "cell I={}, J={}, K={}".format(*(i + 1 for i in index[::-1]))


def _counts(keywords: list[Keyword], given: dict[str, Keyword], options: Options) -> Index:
    stated = {_dimensions(keyword): keyword for keyword in keywords if keyword.name in known.DIMENSIONS}
    if len(stated) > 1:
        raise InputError(f"{' and '.join(map(str, stated.values()))} disagree. Give the grid one size.")
    if not (stated or options.shape):
        held = f"{runs(given['PERMX']).count:,} values of PERMX but " if "PERMX" in given else ""
        raise InputError(
            f"it has {held}no dimensions (DIMENS or SPECGRID). Read the .DATA deck that includes it, "
            "or give --shape NX,NY,NZ and --spacing DX,DY,DZ."
        )
    counts = next(iter(stated), None) or (*(options.shape or ()), 1)[:3]
    if prod(counts) > MAX_CELLS:
        size = "x".join(map(str, counts))
        raise InputError(
            f"its grid has {size:.80} cells, and the limit is {MAX_CELLS:,}. Export a part of it."
        )
    require_room(counts[::-1], _BYTES_PER_CELL, "Export a part of the grid.")
    return counts


def _dimensions(keyword: Keyword) -> Index:
    items = [*keyword.items(), None, None, None, None, None]
    counts = tuple(int(n) for n in map(number, items[:3]) if n and n >= 1 and n % 1 == 0)
    if len(counts) < 3:
        raise InputError(f"{keyword} must start with three whole numbers. Give NX NY NZ /")
    if keyword.name == "SPECGRID" and (items[3] not in (None, "1") or (items[4] or "F").upper()[0] != "F"):
        raise not_applied(f"{keyword}, with radial coordinates or several reservoirs,")
    return counts


def _active(cells: Cells, given: dict[str, Keyword], sizes: list[float | None]) -> np.ndarray:
    """Which cells conduct. Refuses whatever else would close a cell, join two, or scale their connection."""
    flags = cells.arrays.get("ACTNUM", np.ones(cells.counts[::-1]))
    if not np.isin(flags, (0, 1)).all():
        raise InputError(f"{cells.origins['ACTNUM']} gives ACTNUM values other than 0 and 1. Use only those.")
    active = flags == 1
    for name, neutral in known.NEUTRAL.items():
        if name in cells.arrays and (cells.arrays[name][active] != neutral).any():
            raise not_applied(f"{name} other than {neutral:g} ({cells.origins[name].place})")
    for name in known.PORE_VOLUMES:
        if name in cells.arrays and (cells.arrays[name][active] == 0).any():
            raise not_applied(f"{name} of 0 ({cells.origins[name].place})")
    porosity = cells.arrays.get("PORO", np.ones(active.shape))
    for keyword in (given[name] for name in sorted(known.THRESHOLDS & given.keys())):
        threshold = number([*keyword.items(), None][0]) or 0.0
        if keyword.name == "PINCH":
            matters = not active.all() and threshold >= (sizes[2] or 0)
        else:
            # In barrels, the unit of FIELD decks, a volume is 5.6 times smaller than in cubic feet.
            volumes = np.nan_to_num(porosity[active]) * prod(size or 0 for size in sizes) / 5.615
            matters = threshold > 1e-6 and ((volumes < threshold).any() or "PORO" not in cells.arrays)
        if matters:
            raise not_applied(keyword)
    if closed := np.count_nonzero(active & (porosity == 0) & (cells.arrays["PERMX"] > 0)):
        _warn(f"{closed} cells have PORO 0, which a simulator closes. Here they conduct, unless ACTNUM is 0.")
    return active


def _permeability(cells: Cells, name: str, active: np.ndarray) -> np.ndarray:
    if name not in cells.arrays:
        isotropic = cells.arrays.keys() & set(known.PERMEABILITIES) == {"PERMX"}
        if not isotropic and cells.counts[known.PERMEABILITIES.index(name)] > 1:
            _warn(f"the deck has no {name}, so it is taken to equal PERMX.")
        name = "PERMX"
    values = np.where(active, cells.arrays[name], 0.0)
    if np.isnan(values).any():
        place = _place(first_index(np.isnan(values)))
        raise InputError(f"{name} is not given for {place}. Give it for every active cell.")
    return values


def _spacing(sizes: list[float | None], counts: Index, options: Options) -> tuple[float, ...] | None:
    lacking = [name for name, size, n in zip(known.SIZES, sizes, counts, strict=True) if not size and n > 1]
    if options.spacing is None and lacking:
        if any(sizes):
            raise InputError(f"it lacks {' and '.join(lacking)}. Add that, or give --spacing DX,DY,DZ.")
        _warn("the deck gives no cell sizes, so its cells are taken as cubes. Give --spacing DX,DY,DZ.")
    return tuple(size or 1.0 for size in sizes) if any(sizes) else None
