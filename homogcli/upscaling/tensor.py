"""The whole medium as one cell: its tensor, its bounds, and what follows from them."""

from bisect import bisect_right
from dataclasses import dataclass
from math import prod

import numpy as np

from homogcli.errors import InputError, LooseBoundsWarning, option, warn
from homogcli.linalg.choice import solve_memory
from homogcli.machine import usable_memory
from homogcli.model.arrays import Array
from homogcli.model.batch import Batch
from homogcli.model.connectivity import cell_paths
from homogcli.model.grid import Spacing
from homogcli.model.medium import Kind, Medium
from homogcli.model.names import CELL_BCS, choose
from homogcli.model.percent import percent as percent
from homogcli.model.problem import cell_conditions
from homogcli.model.provenance import Label
from homogcli.pieces.bracket import Pieces
from homogcli.remedies import take_a_part
from homogcli.schemes import scheme_for
from homogcli.upscaling import properties
from homogcli.upscaling.bounds import FAR_APART, LOWER_SCHEME, Bounds, CellProblems, as_one_cell
from homogcli.upscaling.fine import refine_for
from homogcli.upscaling.whole import TwoPointProblems

_MOST_ELEMENTS = {2: 5_000_000, 3: 20_000_000}


@dataclass(frozen=True, repr=False, eq=False)
class EffectiveTensor:
    """The fields of `homog tensor --json`. Everything goes x first; what was not computed is None or NaN."""

    tensor: Array  # as the scheme gives it; column j is the mean of D∇ψ for a unit gradient along j
    lower: Array | None
    upper: Array | None
    estimate: Array | None
    percolates: Array
    cell_bc: str
    scheme: str
    refine: int
    shape: tuple[int, ...]
    axes: tuple[str, ...]
    spacing: Spacing
    half_width: Array | None
    derived_from: str  # which of "estimate" and "tensor" gave the principal axes and the tortuosity
    principal_values: Array | None
    principal_directions: Array | None
    arithmetic_mean: Array
    harmonic_mean: Array
    phases: dict | None
    phase_fractions: dict[Label, float] | None
    porosity: float | None
    tortuosity_factor: Array | None  # ε·D/D_eff, where one phase conducts
    tortuosity_lower: Array | None
    tortuosity_upper: Array | None
    multiphase_tortuosity_factor: Array  # the arithmetic mean over D_eff
    formation_factor: Array | None  # or MacMullin number: the best conducting phase's D over D_eff
    bruggeman_exponent: Array | None  # b in D_eff = ε^b·D, where one phase conducts
    mean_capacity: float | None  # such as a deck's porosity
    pieces: Pieces | None  # bounds on the two-point diagonal, if the medium was too large to solve whole
    stands_for: str | None  # the kind of grid, if the cells are not rectangular blocks

    # `details` sets these. Shares are keyed by label, and areas per volume by pair of labels, as "A:B".
    isolated_shares: dict[Label, float] | None = None
    spanning_shares: dict[Label, Array] | None = None
    flux_shares: dict[Label, Array] | None = None
    specific_areas: dict[str, float] | None = None
    specific_face_areas: dict[str, float] | None = None
    flux_imbalance: float | None = None
    # `electrode` sets these, for an electrode that is open at the low side of each axis, or at the high side.
    electrode_tortuosity_factor: Array | None = None
    electrode_tortuosity_factor_reversed: Array | None = None

    @property
    def solved_axes(self) -> list[int]:
        return np.flatnonzero(~np.isnan(np.diagonal(self.tensor))).tolist()

    @property
    def best(self) -> Array:
        """The tensor to quote: the estimate, unless there is none or a scheme was named."""
        return getattr(self, self.derived_from)

    @property
    def widest(self) -> float:
        """The largest relative half-width of the bounds, or inf if either bound is lacking."""
        return Bounds(self.lower, self.upper, self.estimate).widest

    def __repr__(self) -> str:
        pairs = zip(self.axes, np.diagonal(self.best), strict=True)
        entries = ", ".join(f"D_{axis}{axis}={value:.5g}" for axis, value in pairs if not np.isnan(value))
        within = "" if self.half_width is None else f" ±{percent(self.widest)}"
        within += f" ±{percent(self.pieces.widest)} from pieces" if self.pieces else ""
        return f"EffectiveTensor({entries}{within}; {self.cell_bc}, refine {self.refine})"


def whole_cell(medium: Medium, cell_bc: str, refine: int | None, axis: str | None) -> CellProblems:
    """Return the cell problems of a medium for the options as a user gives them."""
    cell_bc, axes = cell_options(medium, cell_bc, axis)
    return as_one_cell(medium, cell_bc, refine_for(medium, refine, medium.shape), axes)


def cell_options(medium: Medium, cell_bc: str, axis: str | None) -> tuple[str, tuple[int, ...] | None]:
    """Return the checked name of a cell BC, and the axes to solve, which are None for all."""
    axes = None if axis is None else (medium.axes.index(choose(axis, medium.axes, option("axis"))),)
    return choose(cell_bc, CELL_BCS, option("cell_bc")), axes


def usual_cell_bc(medium: Medium) -> str:
    """Return periodic, unless the medium is a reservoir whose opposite sides cannot be joined."""
    if not medium.is_reservoir:
        return "periodic"
    if medium.has_inactive_border or (medium.connections and medium.connections.is_faulted):
        return "confined"
    spans, wraps = (_percolation(medium, cell_bc) for cell_bc in ("confined", "periodic"))
    return "confined" if (spans & ~wraps).any() else "periodic"


def _percolation(medium: Medium, cell_bc: str) -> Array:
    if medium.connections:
        from homogcli.solving.network_cells import WholeCell

        return WholeCell(medium, cell_bc).percolates
    if (batch := Batch.of(medium)).is_definite:
        return np.ones(medium.dim, bool)
    return cell_paths(batch, cell_conditions(cell_bc, (0,), medium.dim)[0][0]).percolates[0]


def bounds_of(medium: Medium, cell: CellProblems) -> Bounds:
    return cell.bounds.of_cell(0) if medium.is_refinable else Bounds(None, None, None)


def refine_until(
    medium: Medium, cell: CellProblems, tolerance: float, most_elements: float | None
) -> CellProblems:
    """Double the refinement until the bounds are within the tolerance, and return those cell problems.

    If the limit on elements or the memory comes first, return the refinement with the narrowest bounds.
    """
    if not (medium.is_refinable and cell.has_bracket):
        raise InputError(
            f"no pair of bounds holds here, so there is no bracket to narrow. Use {option('refine')}."
        )
    finest = int(
        ((most_elements or _MOST_ELEMENTS[medium.dim]) / prod(medium.shape)) ** (1 / medium.dim) + 1e-9
    )
    room, best = usable_memory() / cell.batch.memory_weight, cell
    finest = bisect_right(range(1, min(finest, 10**6) + 1), room, key=lambda n: solve_memory(medium.shape, n))
    while best.bounds.widest > tolerance and 1.2 * cell.refine <= finest:
        cell = CellProblems(cell.batch, cell.cell_bc, min(2 * cell.refine, finest), cell.axes, cell.phase)
        best = min(cell, best, key=lambda tried: tried.bounds.widest)
    return best


def effective_tensor(
    medium: Medium, cell: CellProblems, scheme: str | None, with_bounds: bool
) -> EffectiveTensor:
    """Solve the cell problems, and gather the tensor, its bounds and the figures that follow from them.

    The principal axes and the tortuosity come from the scheme that the user names, or else from the estimate.
    """
    name = LOWER_SCHEME if isinstance(cell, TwoPointProblems) else scheme_for(medium, scheme).name
    tensor, percolates = (values[0] for values in cell.solved(name))
    bounds = bounds_of(medium, cell) if with_bounds else Bounds(None, None, None)
    best = tensor if scheme or bounds.estimate is None else bounds.estimate
    values, directions = (None, None) if np.isnan(best).any() else properties.principal_axes(best)
    arithmetic, harmonic = properties.means(medium)
    phase = properties.single_phase(medium)
    fractions = properties.phase_fractions(medium)

    def tortuosity(of: Array | None) -> Array | None:
        """Return the tortuosity factors that a tensor gives, which are infinite where nothing percolates."""
        with np.errstate(divide="ignore"):
            return None if of is None or phase is None else phase[0] * phase[1] / np.diagonal(of)

    phases = medium.phases or (fractions and {value: value for value in fractions})
    with np.errstate(divide="ignore", invalid="ignore"):
        entries = np.diagonal(best)
        multiphase = arithmetic / entries

    return EffectiveTensor(
        tensor=tensor,
        lower=bounds.lower,
        upper=bounds.upper,
        estimate=bounds.estimate,
        percolates=percolates,
        cell_bc=cell.cell_bc,
        scheme=name,
        refine=cell.refine,
        shape=medium.shape[::-1],
        axes=medium.axes,
        spacing=medium.spacing,
        half_width=bounds.half_widths,
        derived_from="tensor" if best is tensor else "estimate",
        principal_values=values,
        principal_directions=directions,
        arithmetic_mean=arithmetic,
        harmonic_mean=harmonic,
        phases=phases,
        phase_fractions=fractions,
        porosity=phase and phase[0],
        **properties.transport_figures(phases, arithmetic, entries, phase is not None),
        tortuosity_lower=tortuosity(bounds.upper),
        tortuosity_upper=tortuosity(bounds.lower),
        multiphase_tortuosity_factor=multiphase,
        mean_capacity=None if medium.capacity is None else properties.volume_mean(medium, medium.capacity),
        pieces=cell.pieces,
        stands_for=medium.stands_for,
    )


def warn_of_seams(medium: Medium, cell: CellProblems) -> None:
    """Warn where a periodic cell joins sides that do not match."""
    if seams := [medium.axes[axis] for axis in cell.axes if properties.has_seam(cell.batch, axis)]:
        message = (
            f"the medium's opposite sides do not match along {' and '.join(seams)}, so a periodic cell joins "
            "what is not joined in the material, which may lower or raise the result. For a sample of a "
            f"larger material, use {option('cell_bc', 'confined')}; {option('cell_bc', 'periodic')} keeps "
            "it without the warning."
        )
        warn(message)


def warn_of_bounds(medium: Medium, found: EffectiveTensor, has_tolerance: bool = True) -> None:
    """Warn of bounds that are far apart or lacking. `has_tolerance` says that the caller takes `tol`."""
    refine = option("refine")
    if not medium.is_refinable:
        return  # There is no finer mesh that the result would be an approximation to.
    if medium.kind is Kind.GENERAL:
        message = f"D is not symmetric, so no bounds hold. Compare two values of {refine} to judge the error."
    elif found.upper is None and not medium.resistances:
        message = (
            f"only the {LOWER_SCHEME} scheme at refine 1 fits in memory. It gives a lower bound for the "
            "voxels as drawn, and how far they lie above it is not measured. To see both bounds, "
            f"{take_a_part()}."
        )
    elif found.upper is None:
        message = f"with resistances on its faces only a lower bound holds. Raise {refine} to raise it."
    elif found.lower is None:
        message = f"with off-diagonal terms in D only an upper bound holds here. Raise {refine} to lower it."
    elif found.widest > FAR_APART:
        apart = f"the bounds are far apart (±{percent(found.widest)}) at refine {found.refine}."
        message = f"{apart} Raise {refine}" + f", or give {option('tol')}" * has_tolerance + "."
    else:
        return
    warn(message, LooseBoundsWarning)
