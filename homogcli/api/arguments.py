"""Turns what users pass as a medium into a checked `Medium`."""

from dataclasses import replace
from typing import Any

from homogcli.errors import InputError, option
from homogcli.model.medium import Medium
from homogcli.model.scan import Scan, loaded
from homogcli.remedies import note_medium


def as_opened(D: Any, spacing: Any = None) -> Medium:
    """Return a medium as `as_medium` does, but leave a scan in its file, to be read piece by piece."""
    return note_medium(D) if isinstance(D, Scan) and spacing is None else as_medium(D, spacing)


def as_medium(D: Any, spacing: Any = None) -> Medium:
    """Return a checked medium in memory.

    It is always a new object, since the caller may have changed the arrays of an old one.
    """
    if isinstance(D, Medium):
        D = loaded(D)
        if D.connections and spacing is not None:
            raise InputError(
                f"the medium's connections hold for its own cell sizes. Leave out {option('spacing')}."
            )
        medium = replace(D) if spacing is None else replace(D, spacing=spacing)
    else:
        medium = Medium(D, getattr(D, "spacing", None) if spacing is None else spacing)
    return note_medium(medium.checked())


def as_sample(D: Any, spacing: Any, cell_bc: str | None, opened: bool = False) -> tuple[Medium, str]:
    """Return what is solved as one cell, which is without any inactive border, and the cell BC for it.

    A scan stays in its file only if it may be left `opened`.
    """
    from homogcli.upscaling.tensor import usual_cell_bc

    medium = (as_opened if opened else as_medium)(D, spacing)
    return medium.without_border(), usual_cell_bc(medium) if cell_bc is None else cell_bc
