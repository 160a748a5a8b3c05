"""What users pass for a medium, checked."""

from dataclasses import replace
from typing import Any

from homogcli.model.medium import Medium


def as_medium(D: Any, spacing: Any = None) -> Medium:
    """Always a new one, since the caller may have changed the arrays of an old one."""
    if isinstance(D, Medium):
        return (replace(D) if spacing is None else replace(D, spacing=spacing)).checked()
    return Medium(D, getattr(D, "spacing", None) if spacing is None else spacing).checked()
