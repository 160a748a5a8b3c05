"""What is found out about a sample only on request, since it needs further solves or a labelling."""

from dataclasses import replace

import numpy as np

from homogcli.model.medium import Medium
from homogcli.model.scan import loaded
from homogcli.sample.electrode import SIDES, electrode_factor
from homogcli.sample.fields import Fields, cell_fields, require_fields
from homogcli.sample.phases import connected_shares, phases_of
from homogcli.sample.surfaces import specific_areas
from homogcli.schemes import scheme_named
from homogcli.upscaling.fine import refine_for
from homogcli.upscaling.tensor import EffectiveTensor


def loaded_for_fields(medium: Medium, refine: int | None, axis: str | None) -> Medium:
    """Load the medium, or refuse it if its fields do not fit in memory, since pieces cannot give them."""
    box = medium.without_border()
    require_fields(box.grid, refine_for(box, refine, box.shape), 1 if axis else box.dim)
    return loaded(medium)


def fields_behind(found: EffectiveTensor, medium: Medium) -> Fields:
    """Return the fields whose mean fluxes are the columns of `found.tensor`."""
    return cell_fields(medium, found.cell_bc, scheme_named(found.scheme), found.refine, found.solved_axes)


def with_phase_details(found: EffectiveTensor, fields: Fields) -> EffectiveTensor:
    medium, phases = fields.medium, phases_of(fields.medium)
    found = replace(found, flux_imbalance=float(fields.imbalance.max()))
    if phases is None:
        return found
    isolated, spanning, flux = {}, {}, {}
    for position, name in enumerate(phases.names):
        inside = phases.labels == position
        isolated[name], spanning[name] = connected_shares(medium, inside, found.cell_bc == "periodic")
        flux[name] = fields.flux_shares(inside)
    smooth, stepped = specific_areas(phases, medium.grid)
    return replace(
        found,
        isolated_shares=isolated,
        spanning_shares=spanning,
        flux_shares=flux,
        specific_areas=smooth,
        specific_face_areas=stepped,
    )


def with_electrode(found: EffectiveTensor, medium: Medium, scheme: str | None) -> EffectiveTensor:
    low, high = factors = np.full((2, medium.dim), np.nan)
    for axis in found.solved_axes:
        factors[:, axis] = [
            electrode_factor(medium, axis, end, scheme, found.refine) for end in SIDES.values()
        ]
    return replace(found, electrode_tortuosity_factor=low, electrode_tortuosity_factor_reversed=high)
