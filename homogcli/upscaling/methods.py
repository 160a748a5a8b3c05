"""The table of coarse methods. No other module branches on a method's name, and this one loads no NumPy."""

from dataclasses import dataclass
from math import prod
from typing import NamedTuple

from homogcli.errors import InputError, option
from homogcli.model.names import CELL_BCS, MESHES, choose
from homogcli.model.sizes import Cell, CellSize, Shape, cell_counts, cell_refine, cell_shape, largest_cell
from homogcli.schemes import SCHEMES


@dataclass(frozen=True)
class Method:
    """A way to build a coarse model, with what it supports and what it costs.

    Methods that have the same builder are built in one call, so that they can share work. The builder is

    build(fine: FineModel, cells, names) -> {(cell, name): Medium}, if it gives a medium, and otherwise
    build(fine: FineModel, cell, names, problems) -> {name: a Solution of each on the fine mesh}.
    """

    name: str
    builder: str
    gives_medium: bool = True  # whether it gives a coarse medium, which `upscale` can export
    cell_bc: str = "confined"  # the cell BC whose bounds show the mesh error of its local solves
    fitted: bool = False  # whether it is fitted to the fine BC1 to BC3, whose errors then flatter it
    needs_wells: bool = False  # whether it is fitted mainly to the flows between wells
    holds_faces: bool = False  # whether its tensors include the multipliers between the cells
    converges: bool = False  # whether it reaches the fine solution at any k, so that k does not matter
    dims: tuple[int, ...] = (2, 3)
    meshes: tuple[str, ...] = MESHES
    schemes: tuple[str, ...] = tuple(SCHEMES)
    # The cost: how many local matrices each cell needs, on the cell itself and on the window around it.
    # PER_AXIS means one for each direction of flow.
    cell_solves: int = 0
    window_solves: int = 0

    @property
    def is_cell_problem(self) -> bool:
        """Whether its tensors are those of each cell alone, under the cell BC of its name."""
        return self.name == self.cell_bc

    def supports(self, dim: int, scheme: str, mesh: str | None = None) -> bool:
        return dim in self.dims and scheme in self.schemes and mesh in (None, *self.meshes)

    def default_scheme(self, scheme: str | None) -> str | None:
        """Return the given scheme, or else the method's only one. If it has several, return None."""
        return scheme or (self.schemes[0] if len(self.schemes) == 1 else None)

    def check(self, dim: int | None = None, scheme: str | None = None, mesh: str | None = None) -> "Method":
        if dim not in (None, *self.dims):
            others = ", ".join(method.name for method in METHODS.values() if dim in method.dims)
            raise InputError(
                f"{self.name} is {self.dims[0]}D only. For a {dim}D medium use one of: {others}."
            )
        if scheme not in (None, *self.schemes):
            remedy = f"Use {option('scheme', self.schemes[0])}, or another method."
            raise InputError(f"{self.name} does not work with the {scheme} scheme. {remedy}")
        if mesh not in (None, *self.meshes):
            raise InputError(f"{self.name} has no {mesh} mesh. Use {option('mesh', self.meshes[0])}.")
        return self

    def require_wells(self, has_wells: bool) -> None:
        """Refuse a medium without wells, if the method needs them."""
        if self.needs_wells and not has_wells:
            raise InputError(
                f"the method {self.name} needs a .DATA deck that opens a well in the part that is read. "
                "Without wells, use global."
            )

    def require_medium(self) -> None:
        if not self.gives_medium:
            raise InputError(
                f"{self.name} solves only the steady BC1 and BC2. For other sides, a source or times use one "
                f"of: {', '.join(TENSOR_METHODS)}."
            )


PER_AXIS = -1
_CELLS, _MULTISCALE = "upscaling.cells:cell_media", "upscaling.multiscale:multiscale_solutions"
_BASIS: dict = {"gives_medium": False, "dims": (2,), "meshes": ("varying",), "schemes": ("cvfe",)}
_FITTED: dict = {"fitted": True, "meshes": ("varying",), "schemes": ("two-point",)}

METHODS = {
    method.name: method
    for method in (
        Method("periodic", _CELLS, cell_bc="periodic", cell_solves=1),
        Method("uniform", _CELLS, cell_bc="uniform", cell_solves=1),
        Method("confined", _CELLS, cell_solves=PER_AXIS),
        Method(
            "oversampled", "upscaling.oversampled:oversampled_media", holds_faces=True, window_solves=PER_AXIS
        ),
        Method("global", "upscaling.fitted:fitted_media", **_FITTED, cell_solves=PER_AXIS),
        Method("multiscale", _MULTISCALE, **_BASIS, cell_solves=1),
        Method("multiscale-corrected", _MULTISCALE, **_BASIS, cell_solves=1, window_solves=1),
        # Its cost counts six sweeps, which is typical; the medium decides.
        Method("multiscale-iterated", _MULTISCALE, **_BASIS, converges=True, cell_solves=1, window_solves=6),
        Method("wells", "upscaling.wells:well_media", **_FITTED, needs_wells=True, cell_solves=PER_AXIS),
    )
}
TENSOR_METHODS = tuple(name for name, method in METHODS.items() if method.gives_medium)
COMPARE_METHODS = tuple(name for name in METHODS if name not in CELL_BCS)


def method_named(name: str) -> Method:
    return METHODS[choose(name, METHODS, option("method"))]


def margins(cell: Cell) -> Shape:
    """Return how many blocks a cell's window reaches beyond it along each axis."""
    return tuple(max(1, k // 2) for k in largest_cell(cell))


def window_shape(shape: Shape, cell: Cell) -> Shape:
    reaches = zip(shape, largest_cell(cell), margins(cell), strict=True)
    return tuple(min(n, k + 2 * extra) for n, k, extra in reaches)


class Cost(NamedTuple):
    coarse_unknowns: int  # nodes of the largest global solve
    local_unknowns: int  # nodes of the largest local solve
    work: float  # the operations of all solves, as a multiple of one fine solve


def method_cost(
    shape: Shape, k: CellSize, name: str, mesh: str, refine_fine: int = 1, refine_cell: int | None = None
) -> Cost:
    """Estimate a method's cost by a count of operations, which is the same on every machine.

    Eliminating n unknowns by nested dissection takes about n^1.5 operations in 2D and n² in 3D. The savings
    from equal cells are not counted.
    """

    def nodes(blocks: Shape, refine: int = 1) -> int:
        return prod(refine * n + 1 for n in blocks)

    method, dim, fine = METHODS[name], len(shape), nodes(shape, refine_fine)
    counts, cell = cell_counts(shape, cell_shape(k, shape)), largest_cell(cell_shape(k, shape))
    if prod(cell) == 1:
        return Cost(fine, 0, 1.0)
    power = 1.5 if dim == 2 else 2
    refine = cell_refine(refine_cell, cell) if method.gives_medium else refine_fine
    boxes = ((cell, method.cell_solves), (window_shape(shape, cell), method.window_solves))
    local = [
        nodes(box, refine) for box, solves in boxes for _ in range(dim if solves == PER_AXIS else solves)
    ]
    coarse = fine if mesh == "constant" and mesh in method.meshes else nodes(counts)
    work = coarse**power + prod(counts) * sum(count**power for count in local)
    return Cost(coarse, max(local, default=0), work / fine**power + dim * method.fitted)
