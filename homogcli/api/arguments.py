"""What users pass for a medium, checked."""

from dataclasses import replace
from typing import Any

from homogcli.errors import InputError, option
from homogcli.model.medium import Medium
from homogcli.model.scan import Scan, loaded
from homogcli.remedies import note_medium


def as_opened(D: Any, spacing: Any = None) -> Medium:
    """Do as `as_medium`, for a caller that can work piece by piece: a scan in its file stays there."""
    return note_medium(D) if isinstance(D, Scan) and spacing is None else as_medium(D, spacing)


def as_medium(D: Any, spacing: Any = None) -> Medium:
    """Return a medium in memory. It is always a new one, since the caller may have changed an old one's
    arrays."""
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
