"""From the numbers of a file to a medium, by the options that say what they mean."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from homogcli.errors import InputError, collected_warnings, option, warn
from homogcli.media.colours import brightness
from homogcli.media.contents import Contents
from homogcli.media.grey import binned, median_filtered, warn_if_scan, whole_bins
from homogcli.media.labels import Labelled, labelled
from homogcli.media.masks import cylinder, largest_box, warn_if_core
from homogcli.media.options import CYLINDER, Options, overlap
from homogcli.media.values import diffusivities
from homogcli.media.window import flip_y, select
from homogcli.model.arrays import Array
from homogcli.model.checks import describe_place, first_index
from homogcli.model.grid import Grid
from homogcli.model.medium import Kind, Medium
from homogcli.model.provenance import Core, Greys, Provenance

_FOR_BLOCKS = ("mask", "interface", "orientation", "median", "bin")


@dataclass
class Blocks:
    """The blocks that a medium is made of, and all that makes it. A scan's medium keeps this, so that it can
    be segmented again at other thresholds."""

    part: Contents
    grid: Grid
    options: Options
    provenance: Provenance
    inside: Array | None = None  # the blocks within the mask
    directions: Array | None = None  # from the file of the option orientation

    def medium(self) -> Medium:
        part, grid, options, provenance = self.part, self.grid, self.options, self.provenance
        if not isinstance(options.phases, dict) and options.threshold is None:
            D = self._diffusivities()
        elif part.values.ndim == grid.dim:
            found = labelled(part, options, self.inside)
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
            options = replace(options, phases=dict(enumerate(found.phases.values())))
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


def prepared_blocks(contents: Contents, options: Options) -> Blocks:
    """Cut out the part that is asked for, and prepare its grey levels."""
    if contents.connections and (
        unsuited := [key for key in _FOR_BLOCKS if getattr(options, key) is not None]
    ):
        raise InputError(f"{option(unsuited[0])} needs a box of blocks, and its cells are not. Leave it out.")
    part, grid, thickness = select(contents, options)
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
        _read_companions(blocks)
    if blocks.inside is not None:
        blocks.part = _filled_outside(part, blocks.inside)
    if options.median or options.bin:
        _smooth(blocks)
    if blocks.inside is not None and not blocks.inside.any():
        raise InputError(f"{option('mask')} leaves nothing. Mark the sample with a number other than 0.")
    return blocks


def _filled_outside(part: Contents, inside: Array) -> Contents:
    """Give what lies outside the values of a block inside, so that it needs no phase and no data."""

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
    part, options = blocks.part, blocks.options
    key = option("median" if options.median else "bin")
    if part.values.ndim > blocks.grid.dim or part.capacity is not None or part.active is not None:
        raise InputError(f"{key} is for the grey levels of a scan. Leave it out.")
    if part.missing is not None:
        raise InputError(f"{key} cannot treat blocks without data. Leave them out with {option('mask')}.")
    if options.threshold is None and (options.bin or part.coloured):
        raise InputError(f"{key} mixes the values, so they are labels no more. Give {option('threshold')}.")
    values = part.stored if part.stored is not None and part.means_stored else part.values
    values = brightness(values) if part.coloured and values is part.values else values
    values = median_filtered(values, options.median) if options.median else values
    if size := options.bin:
        box = whole_bins(values.shape, size)
        falling = blocks.provenance.falling_among(blocks.grid.axes)
        values, blocks.grid = binned(values, size), blocks.grid.part(box, falling).coarsen(size)
        blocks.inside = None if blocks.inside is None else binned(blocks.inside, size) == 1
        middles = (slice(size // 2, None, size),) * values.ndim
        blocks.directions = None if blocks.directions is None else blocks.directions[box][middles]
    blocks.part = Contents(values, part.meaning, axes=part.axes)


def _warn_of_indefinite_tensors(D: np.ndarray, contents: Contents) -> None:
    """Where D_ij D_ji > D_ii D_jj, flux runs up some gradient. Beyond rounding, that is a mixed-up array."""
    for i, j in combinations(range(D.shape[-1]), 2):
        excess = D[..., i, j] * D[..., j, i] - D[..., i, i] * D[..., j, j]
        bad = excess > 1e-6 * np.trace(D, axis1=-2, axis2=-1) ** 2
        if bad.any():
            warn(
                f"the tensor at {contents.place(first_index(bad))} is not positive definite: its "
                "off-diagonal terms outweigh its diagonal. Check that the last two axes are the components."
            )
            return
