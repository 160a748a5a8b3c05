"""This module finds the datasets that an HDF5 file holds or links to, and the files and filters they need."""

import os
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from homogcli.errors import InputError
from homogcli.hdf5_reader import open_hdf5


@dataclass
class Reach:
    datasets: dict[str, h5py.Dataset] = field(default_factory=dict)  # each under one of its names
    # Keyed by name with a trailing slash; the root is "".
    groups: dict[str, h5py.Group] = field(default_factory=dict)
    broken: dict[str, str] = field(default_factory=dict)  # what is wrong with each broken link, by its name
    files: list[Path] = field(default_factory=list)  # the other files that links lead to


def reach(file: h5py.File) -> Reach:
    """Find all groups and datasets.

    Links are followed last, so that a dataset keeps its own name if it can.
    """
    found, seen = Reach(), {file["/"].id}
    groups: list[tuple[str, h5py.Group]] = [("", file)]
    links: list[tuple[str, h5py.Group, str]] = []

    def visit(name: str, item: h5py.HLObject) -> None:
        if item.id not in seen:
            seen.add(item.id)
            if isinstance(item, h5py.Group):
                groups.append((f"{name}/", item))
            elif isinstance(item, h5py.Dataset):
                found.datasets[name] = item

    while groups or links:
        if groups:
            prefix, group = groups.pop(0)
            found.groups[prefix] = group
            for key in sorted(group, key=str):
                if isinstance(group.get(key, getlink=True), h5py.HardLink):
                    visit(f"{prefix}{key}", group[key])
                else:
                    links.append((f"{prefix}{key}", group, key))
            continue
        name, group, key = links.pop(0)
        link = group.get(key, getlink=True)
        outside = _referenced_file(group, link.filename) if isinstance(link, h5py.ExternalLink) else None
        found.files += [outside] if outside else []
        try:
            visit(name, group[key])
        except (KeyError, OSError, RuntimeError):
            found.broken[name] = f"{name} is a link to {_absent(link.path, outside)}"
    return found


def _referenced_file(item: h5py.HLObject, name: str) -> Path:
    """Return the path at which HDF5 would find a file that this item's file refers to."""
    folder = Path(item.file.filename).parent
    places = [folder / name, Path(name), folder / Path(name).name]
    return next((place for place in places if os.path.exists(place)), places[0])


def _absent(name: str, file: Path | None) -> str:
    if file is not None:
        try:
            open(file, "rb").close()
        except PermissionError:
            return f"{file}, and permission to read that is denied"
        except OSError:
            return f"{file}, which is not there"
        return f"{name} in {file}, which is not there, or is locked by another program"
    return f"{name}, which is not there"


@dataclass
class Needs:
    files: list[Path] = field(default_factory=list)
    filters: list[str] = field(default_factory=list)  # the compression filters that are not installed


def needs(dataset: h5py.Dataset, depth: int = 0) -> Needs:
    """Return the files that a dataset's values lie in, and the filters that are missing to read them.

    A virtual dataset whose source is gone is refused, since HDF5 would silently return its fill value.
    """
    if depth > 20:
        raise InputError("its virtual datasets refer to each other in a circle. Save a plain copy.")
    found = Needs([Path(dataset.file.filename)], _lacking_filters(dataset))
    for name, _, _ in dataset.external or ():
        if not os.path.exists(name):
            raise InputError(
                f"its numbers are in {name}, which is not there from the current folder. Run in the folder "
                "that holds it."
            )
        found.files.append(Path(name))
    creation = dataset.id.get_create_plist()
    sources = range(creation.get_virtual_count() if dataset.is_virtual else 0)
    for name, inner in dict.fromkeys(
        (creation.get_virtual_filename(i), creation.get_virtual_dsetname(i)) for i in sources
    ):
        # This pattern names a numbered series of sources, which simply ends at the last file.
        if "%b" in name + inner:
            continue
        path = (
            Path(dataset.file.filename) if name == "." else _referenced_file(dataset, name.replace("%%", "%"))
        )
        try:
            with open_hdf5(path) as file:
                more = needs(file[inner.replace("%%", "%")], depth + 1)
        except (KeyError, OSError) as error:
            raise InputError(
                f"{dataset.name} is a virtual dataset, and takes its numbers from {_absent(inner, path)}. "
                "Restore that source."
            ) from error
        found.files += more.files
        found.filters += more.filters
    return found


def sources_of(dataset: h5py.Dataset) -> list[Any] | None:
    """Return the lowest and the highest index of each box of a virtual dataset that has a source.

    None stands for a dataset of which no part is known to lack one.
    """
    if not dataset.is_virtual:
        return None
    boxes, creation = [], dataset.id.get_create_plist()
    for space in map(creation.get_virtual_vspace, range(creation.get_virtual_count())):
        if space.get_select_type() != h5py.h5s.SEL_HYPERSLABS:
            return None
        if space.is_regular_hyperslab() and h5py.h5s.UNLIMITED in np.ravel(
            np.array(space.get_regular_hyperslab(), object)
        ):
            return None
        boxes += space.get_select_hyper_blocklist().tolist()
    return boxes


def unmapped(sources: list[Any], ranges: Sequence[range]) -> np.ndarray | None:
    """Return a mask of the values in these ranges that have no source, or None if all have one."""
    gaps = np.ones(list(map(len, ranges)), bool)
    for low, high in sources:
        ends = zip(ranges, low, high, strict=True)
        gaps[*(slice(bisect_left(r, a), bisect_right(r, b)) for r, a, b in ends)] = False
    return gaps if gaps.any() else None


def _lacking_filters(dataset: h5py.Dataset) -> list[str]:
    creation = dataset.id.get_create_plist()
    filters = [creation.get_filter(i) for i in range(creation.get_nfilters())]
    if not all(h5py.h5z.filter_avail(code) for code, *_ in filters):
        with suppress(ImportError):
            import hdf5plugin  # noqa: F401  (registers its filters)
    return [
        f"{code} {name.decode(errors='replace'):.30}".strip()
        for code, _, _, name in filters
        if not h5py.h5z.filter_avail(code)
    ]
