"""What users pass for a medium, checked."""

from dataclasses import replace
from typing import Any

from homogcli.model.medium import Medium
from homogcli.remedies import note_medium


def as_medium(D: Any, spacing: Any = None) -> Medium:
    """Always a new one, since the caller may have changed the arrays of an old one."""
    if isinstance(D, Medium):
        medium = replace(D) if spacing is None else replace(D, spacing=spacing)
    else:
        medium = Medium(D, getattr(D, "spacing", None) if spacing is None else spacing)
    return note_medium(medium.checked())
