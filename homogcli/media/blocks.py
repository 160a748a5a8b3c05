"""Turns the numbers of a file into a medium, by the options that say what they mean."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from homogcli.errors import InputError, collected_warnings, option, warn
from homogcli.media.contents import Contents
from homogcli.media.grey import binned, smoothed, warn_if_scan, whole_bins
from homogcli.media.labels import Labelled, Phases, labelled
from homogcli.media.masks import cylinder, largest_box, warn_if_core
from homogcli.media.options import CYLINDER, Options, overlap
from homogcli.media.unread import loaded
from homogcli.media.values import diffusivities
from homogcli.media.window import flip_y, in_memory, window
from homogcli.model.arrays import Array
from homogcli.model.boxes import Box, ranges_in
from homogcli.model.checks import describe_place, first_index
from homogcli.model.grid import Grid
from homogcli.model.medium import Kind, Medium
from homogcli.model.provenance import Core, Greys, Provenance

_FOR_BLOCKS = ("mask", "interface", "orientation", "median", "bin")


@dataclass
class Blocks:
    """A file's selected blocks, with the grid and the options that turn them into a medium.

    A scan's medium keeps this, so that it can be segmented again at other thresholds.
    """

    part: Contents
    grid: Grid
    options: Options
    provenance: Provenance
    inside: Array | None = None  # the blocks within the mask
    directions: Array | None = None  # from the file of the option orientation
    reading: str | None = None  # `Labelled.reading`, once it is chosen for all pieces of a scan

    @property
    def is_labelled(self) -> bool:
        return isinstance(self.options.phases, dict) or self.options.threshold is not None

    @property
    def is_piecewise(self) -> bool:
        """Whether any box of the medium follows from that box of the file alone, and has nothing but D."""
        part, options = self.part, self.options
        of_file = (part.capacity, part.active, part.multipliers, part.resistances, part.regions)
        if any(it is not None for it in (*of_file, options.mask, options.orientation, options.interface)):
            return False
        is_mistaken = self.is_labelled and part.values.ndim > self.grid.dim
        return not (part.connections or part.stands_for or options.inactive_zeros or is_mistaken)

    def within(self, box: Box) -> "Blocks":
        """Return a box of the blocks in memory, whose messages still name places in the file."""
        ranges = ranges_in(self.grid.shape, box)
        part, in_file = loaded(self.part, box), self.part.place
        part.place = lambda index: in_file(tuple(own[i] for own, i in zip(ranges, index, strict=True)))
        if part.values.dtype == np.float64 and not part.values.flags.owndata:
            part.values = part.values.copy()  # It may become D, and have its gaps filled.
        if part.missing is not None and not part.missing.any():
            part.missing = None
        grid = self.grid.part(box, self.provenance.falling_among(self.grid.axes))
        return replace(self, part=part, grid=grid, provenance=replace(self.provenance, placement=None))

    def labelled(self) -> Labelled:
        return labelled(self.part, self.options, self.inside, self.reading)

    def medium(self) -> Medium:
        self.part = in_memory(self.part, self.options)
        part, grid, options, provenance = self.part, self.grid, self.options, self.provenance
        if not self.is_labelled:
            D = self._diffusivities()
        elif part.values.ndim == grid.dim:
            found = self.labelled()
            if self.inside is None:
                warn_if_core(found.labels, grid)
            provenance = replace(provenance, **found.provenance(grid), greys=self._greys(found))
            # Unless the grey levels are kept, this frees the file's values before D is made.
            part = self.part = replace(part, values=found.labels, stored=None, missing=None)
            D = self._of_phases(found)
        else:
            raise InputError(
                f"it holds a tensor for each block, not labels. Leave out {option('phases')} and "
                f"{option('threshold')}."
            )
        names = ("capacity", "resistances", "active", "stands_for", "connections", "regions", "wells")
        medium = Medium(D, grid, provenance=provenance, **{name: getattr(part, name) for name in names})
        if options.inactive_zeros and medium.active is None:
            medium.active = medium.conducts
        if part.multipliers is not None:
            medium = medium.with_multipliers(part.multipliers)
        if options.interface:
            from homogcli.media.interfaces import add_interface

            listed = options.phases if isinstance(options.phases, dict) else ()
            medium = add_interface(medium, options.interface, options.interface_shape, listed)
        if self.inside is None:
            return medium
        box = medium.part(largest_box(self.inside))
        box.provenance = replace(box.provenance, greys=provenance.greys, core=Core(medium, self.inside))
        return box

    def _diffusivities(self) -> Array:
        part, options = self.part, self.options
        if options.orientation is not None:
            raise InputError(
                f"{option('orientation')} needs labels. Give {option('phases', '0=1,1=10:1:1')}."
            )
        if options.phases is None:
            warn_if_scan(part)
        D = diffusivities(part, options)
        if D.ndim > self.grid.dim:
            _warn_of_indefinite_tensors(D, part)
        return D

    def _of_phases(self, found: Labelled) -> Array:
        if self.options.orientation is None:
            return found.diffusivities()
        from homogcli.media.orientation import oriented_diffusivities

        return oriented_diffusivities(found, self.grid, self.directions)

    def _greys(self, found: Labelled) -> Greys | None:
        """Return the grey levels where thresholds cut them, be it by the option or by ranges of labels."""
        if found.greys is None:
            return None
        options = self.options
        if options.threshold is None:
            if options.interface:  # It names the phases by their ranges.
                return None
            options = by_thresholds(options, found.phases)
        part, counted = replace(self.part, values=found.greys, coloured=False, stored=None), self.inside
        part.place = describe_place  # The file's own cannot be sent to a worker.
        if part.missing is not None:
            counted = ~part.missing if counted is None else ~part.missing & counted
        again = replace(self, part=part, options=options)
        phases = options.phases if isinstance(options.phases, dict) else {}
        classes = range(len(found.thresholds) + 1)
        means = (next((np.mean(D) for name, D in phases.items() if overlap(name, it)), 0) for it in classes)
        return Greys(found.greys, found.thresholds, tuple(map(float, means)), counted, again.segmented_at)

    def segmented_at(self, thresholds: tuple[float, ...]) -> Medium:
        with collected_warnings():  # They were given for the first thresholds.
            return replace(self, options=replace(self.options, threshold=thresholds)).medium().checked()


def by_thresholds(options: Options, present: Phases) -> Options:
    """Return options whose phases, if they are ranges of grey levels, are the classes 0, 1, ... instead."""
    if options.threshold is not None:
        return options
    return replace(options, phases=dict(enumerate(present.values())))


def prepared_blocks(contents: Contents, options: Options, must_fit: bool = False) -> Blocks:
    """Cut out the part that is asked for, and prepare its grey levels. A large part is not read yet."""
    if contents.connections and (
        unsuited := [key for key in _FOR_BLOCKS if getattr(options, key) is not None]
    ):
        raise InputError(f"{option(unsuited[0])} needs a box of blocks, and its cells are not. Leave it out.")
    part, grid, thickness = window(contents, options, must_fit)
    if options.flip_y:
        part, grid = flip_y(part, grid)
    provenance = Provenance(
        files=tuple(dict.fromkeys(file.absolute() for file in part.files)),
        spacing_from=part.spacing_from if options.spacing or part.spacing else None,
        unit=part.unit,
        is_permeability=part.is_permeability,
        thickness=thickness,
        placement=part.placement,
        falling=None if part.origin is None else part.falling,
        flipped_y=options.flip_y,
    )
    blocks = Blocks(part, grid, options, provenance)
    if options.mask is not None or options.has_directions:
        blocks.part = in_memory(part, options)
        _read_companions(blocks)
    if blocks.inside is not None:
        blocks.part = _filled_outside(blocks.part, blocks.inside)
    if options.median or options.bin:
        _smooth(blocks)
    if blocks.inside is not None and not blocks.inside.any():
        raise InputError(f"{option('mask')} leaves nothing. Mark the sample with a number other than 0.")
    return blocks


def _filled_outside(part: Contents, inside: Array) -> Contents:
    """Fill the blocks outside the mask with the values of one inside, so that they need no phase or data."""

    def filled(values: Array) -> Array:
        values = values.copy()
        values[~inside] = values[first_index(inside)]
        return values

    part = part.rearranged(filled, range(inside.ndim))
    return part if part.missing is None or part.missing.any() else replace(part, missing=None)


def _read_companions(blocks: Blocks) -> None:
    """Read the mask and the directions, which are cut and flipped as the medium is."""
    from homogcli.media.per_block import per_block, vector_per_block

    options, grid, files = blocks.options, blocks.grid, list(blocks.provenance.files)
    like = Medium.computed(grid, np.broadcast_to(1.0, grid.shape), Kind.SCALAR, provenance=blocks.provenance)
    if isinstance(options.mask, str) and CYLINDER.fullmatch(options.mask):
        blocks.inside = cylinder(grid, options.mask)
    elif options.mask is not None:
        marks, read = per_block(options.mask, like, "mask", vars(options))
        blocks.inside, files = marks != 0, [*files, *read]
    if options.has_directions:
        blocks.directions, read = vector_per_block(options.orientation, like, "orientation", vars(options))
        files += read
    blocks.provenance = replace(blocks.provenance, files=tuple(files))


def _smooth(blocks: Blocks) -> None:
    """Apply the options median and bin to the grey levels, and cut all else to the same bins."""
    part, options = blocks.part, blocks.options
    blocks.part = smoothed(part, options)
    if size := options.bin:
        box = whole_bins(part.shape, size)
        falling = blocks.provenance.falling_among(blocks.grid.axes)
        blocks.grid = blocks.grid.part(box, falling).coarsen(size)
        blocks.inside = None if blocks.inside is None else binned(blocks.inside, size) == 1
        middles = (slice(size // 2, None, size),) * part.dim
        blocks.directions = None if blocks.directions is None else blocks.directions[box][middles]


def _warn_of_indefinite_tensors(D: np.ndarray, contents: Contents) -> None:
    """Warn of a tensor with D_ij·D_ji > D_ii·D_jj beyond rounding, which suggests mixed-up array axes."""
    for i, j in combinations(range(D.shape[-1]), 2):
        excess = D[..., i, j] * D[..., j, i] - D[..., i, i] * D[..., j, j]
        bad = excess > 1e-6 * np.trace(D, axis1=-2, axis2=-1) ** 2
        if bad.any():
            warn(
                f"the tensor at {contents.place(first_index(bad))} is not positive definite: its "
                "off-diagonal terms outweigh its diagonal. Check that the last two axes are the components."
            )
            return
