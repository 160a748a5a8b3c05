"""What users pass for a medium, checked."""

from dataclasses import replace
from typing import Any

from homogcli.errors import InputError, option
from homogcli.model.medium import Medium
from homogcli.remedies import note_medium


def as_medium(D: Any, spacing: Any = None) -> Medium:
    """Always a new one, since the caller may have changed the arrays of an old one."""
    if isinstance(D, Medium):
        if D.connections and spacing is not None:
            raise InputError(
                f"the medium's connections hold for its own cell sizes. Leave out {option('spacing')}."
            )
        medium = replace(D) if spacing is None else replace(D, spacing=spacing)
    else:
        medium = Medium(D, getattr(D, "spacing", None) if spacing is None else spacing)
    return note_medium(medium.checked())


def as_sample(D: Any, spacing: Any, cell_bc: str | None) -> tuple[Medium, str]:
    """Return what is solved as one cell, which is without any inactive border, and the cell BC for it."""
    from homogcli.upscaling.tensor import usual_cell_bc

    medium = as_medium(D, spacing)
    return medium.without_border(), usual_cell_bc(medium) if cell_bc is None else cell_bc
