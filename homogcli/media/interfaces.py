"""A contact resistance between phases, as resistances on the faces between their blocks."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.options import Interface, Label, overlap, staircase_note
from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.sample.phases import phases_of
from homogcli.sample.surfaces import faces_between, smooth_shares


def add_interface(
    medium: Medium, interface: Interface, shape: str | None, absent: Iterable[Label] = ()
) -> Medium:
    """Return the medium with contact resistances between phases, in series with any that it has already.

    `absent` are labels that `interface` may name though this medium does not hold them.
    """
    phases = phases_of(medium)
    if phases is None:
        raise InputError(
            f"{option('interface')} goes by label, but the medium has none. Read it with {option('phases')}."
        )
    table = _table(interface, phases.names, list(absent))
    resistances = []
    for axis in range(medium.dim):
        conducts = medium.along(axis) > 0
        faces = table[phases.labels, np.roll(phases.labels, -1, -1 - axis)]
        faces[~(conducts & np.roll(conducts, -1, -1 - axis))] = 0
        resistances.append(faces)
    if not any(faces.any() for faces in resistances):
        return medium
    if shape == "smooth":
        between = [faces_between(phases.labels, axis) for axis in range(medium.dim)]
        for axis, share in enumerate(smooth_shares(phases.labels, medium.grid, between)):
            resistances[axis][between[axis].at] /= share
    elif shape is None and sum(((faces > 0) & (faces < np.inf)).any() for faces in resistances) > 1:
        warn(staircase_note())
    for faces, own in zip(resistances, medium.resistances or (), strict=False):
        faces += own
    return replace(medium, resistances=tuple(resistances))


def _table(interface: Interface, names: list[Label], absent: list[Label]) -> Array:
    """Return the matrix of the resistances between each two phases."""
    table = np.full((len(names), len(names)), np.nan)
    for pair, resistance in interface.items():
        for label in pair:
            if not any(overlap(label, name) for name in [*names, *absent]):
                raise InputError(
                    f"{option('interface')} names the label {label}, which the medium lacks. Its labels are "
                    f"{', '.join(map(str, names)):.200}."
                )
        ones, others = ([i for i, name in enumerate(names) if overlap(label, name)] for label in pair)
        if len(ones) == 1 and ones == others:
            raise InputError(
                f"in {option('interface')}, {pair[0]} and {pair[1]} are one phase, {names[ones[0]]}. "
                f"Name two that have an entry each in {option('phases')}."
            )
        for a, b in ((a, b) for a in ones for b in others if a != b):
            if not np.isnan(table[a, b]) and table[a, b] != resistance:
                raise InputError(
                    f"{option('interface')} has two resistances between {names[a]} and {names[b]}. Give one."
                )
            table[a, b] = table[b, a] = resistance
    return np.where(np.isnan(table), 0, table)
