"""An outline holds the facts about a medium that planning needs, so that the medium can be freed."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from homogcli import version
from homogcli.errors import Spelling, spelled
from homogcli.model.names import AXES
from homogcli.model.sizes import Shape
from homogcli.schemes import SCHEMES, scheme_named

if TYPE_CHECKING:
    from homogcli.model.medium import Medium


def medium_key(medium: Medium) -> bytes:
    from homogcli.model.identity import medium_digest

    return medium_digest(medium, version.NUMERICS_VERSION)


def sample_key(medium: Medium) -> bytes:
    from homogcli.model.identity import sample_digest

    return sample_digest(medium.without_border(), version.NUMERICS_VERSION)


class Outline(NamedTuple):
    shape: Shape
    axes: tuple[str, ...] = AXES
    spacing: tuple[Any, ...] = ()
    is_tensor: bool = False
    has_resistances: bool = False
    is_refinable: bool = True
    stands_for: str | None = None
    objections: tuple[tuple[str, str], ...] = ()  # each scheme that cannot solve it, and why
    conducts_everywhere: bool = True
    is_reservoir: bool = False
    has_wells: bool = False
    has_inactive_border: bool = False
    key: bytes = b""
    # These two are filled only for a study of properties.
    sample_key: bytes = b""
    phases: tuple[str, ...] = ()

    @classmethod
    @spelled(Spelling.CONFIG)
    def of(cls, medium: Medium, as_sample: bool = False) -> Outline:
        from homogcli.model.batch import Batch
        from homogcli.upscaling.properties import phase_fractions

        objections = ((name, scheme_named(name).objection(medium)) for name in SCHEMES)
        return cls(
            medium.shape,
            medium.axes,
            medium.spacing,
            medium.D.shape != medium.shape,
            bool(medium.resistances),
            medium.is_refinable,
            medium.stands_for,
            tuple((name, text) for name, text in objections if text),
            Batch.of(medium).is_definite,
            medium.is_reservoir,
            bool(medium.wells),
            medium.has_inactive_border,
            medium_key(medium),
            sample_key(medium) if as_sample else b"",
            tuple(map(str, phase_fractions(medium) or ())) if as_sample else (),
        )

    @property
    def is_uneven(self) -> bool:
        return not all(isinstance(entry, int | float) for entry in self.spacing)
