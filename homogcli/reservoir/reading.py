"""An Eclipse deck as a medium whose two-point transmissibilities are a simulator's."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from homogcli.errors import InputError, warn
from homogcli.media.blocks import prepared_blocks
from homogcli.media.contents import Contents
from homogcli.media.formats import failures_explained
from homogcli.media.options import Options, parse_options
from homogcli.media.source import naming
from homogcli.model.arrays import Array
from homogcli.model.connections import are_neighbours
from homogcli.model.medium import Medium
from homogcli.model.names import AXES
from homogcli.model.network import Network
from homogcli.model.wells import Wells
from homogcli.remedies import note_medium
from homogcli.reservoir import keywords as known
from homogcli.reservoir import layout
from homogcli.reservoir.cells import Cells, place
from homogcli.reservoir.completions import WellCells
from homogcli.reservoir.corner_points import CornerPoints
from homogcli.reservoir.deck import Deck
from homogcli.reservoir.geometry import BlockCentred, FlatLayers, Shapes, geometry, has_rock
from homogcli.reservoir.multipliers import Multipliers
from homogcli.reservoir.own_notes import OwnNotes
from homogcli.reservoir.pinches import Pinch, Stacks
from homogcli.reservoir.records import Keyword, not_applied
from homogcli.reservoir.repairs import repaired, warn_of_twisted_cells
from homogcli.reservoir.rock import Rock
from homogcli.reservoir.schedule import Schedule, wells_of
from homogcli.reservoir.transmissibilities import LEAST_NNC, contacts_of, deck_network
from homogcli.reservoir.units import DEFAULT, stated_units


def read(path: Path, options: Options) -> Contents:
    return DeckGrid(Deck(path), options).contents()


def read_deck(path: Path) -> tuple["DeckGrid", Medium]:
    """Read a whole deck once, both as keywords that can be converted and as a medium."""
    with naming(path), failures_explained(path, None):
        if path.suffix.lower() != ".data":
            raise InputError(
                "only a .DATA deck can become a whole coarse deck. Write a .grdecl file instead."
            )
        source = DeckGrid(Deck(path), options := parse_options())
        return source, note_medium(prepared_blocks(source.contents(), options).medium())


class DeckGrid:
    """The whole grid of a deck: its `cells` with their arrays, their `shapes`, and which are `active`."""

    def __init__(self, deck: Deck, options: Options) -> None:
        self.deck, self._options, keywords = deck, options, deck.of_grid
        self._given: dict[str, Keyword] = {keyword.name: keyword for keyword in keywords}
        self.cells = cells = Cells(layout.cell_counts(keywords, options), keywords)
        self._notes = OwnNotes.of(deck.keywords)
        self._stated, self._scale = stated_units(self._given, deck.is_whole)
        self.units = (self._stated if deck.is_whole else self._notes.units or self._stated) or DEFAULT
        self._is_read = np.zeros(cells.counts[::-1], bool)  # Defects elsewhere do no harm.
        self._is_read[layout.kept_cells(cells.counts, options)] = True
        self.shapes: Shapes = geometry(cells, self._given, self._scale)
        if isinstance(self.shapes, CornerPoints):
            self.shapes = repaired(self.shapes, has_rock(cells), self._is_read)
        self.rock = Rock(cells, self._given, self.shapes.volumes, self._stated or DEFAULT)
        self.active = self.rock.active

    def contents(self) -> Contents:
        regions = [keyword for keyword in self.deck.keywords if keyword.section == "REGIONS"]
        contents = Contents(
            self._permeabilities(),
            "diffusivity",
            diagonal=True,
            place=place,
            files=tuple(self.deck.included),
            spacing_from="the deck" if self._scale == 1 else "the deck, converted from its GRIDUNIT",
            unit=self._stated and self._stated.symbol,
            capacity=self.rock.porosity,
            active=self.active,
            regions=self.cells.equilibration_regions(regions, self.active),
            wells=self._wells(),
        )
        units = self._stated or self._notes.units
        contents = self._connected(layout.laid_out(contents, self.shapes, self._given, units, self._options))
        # In our own files, a plane one cell wide is still told from a volume one cell thick.
        lacking = [axis for axis in AXES if axis not in self._notes.axes]
        if self._notes.axes and all(self.cells.counts[AXES.index(axis)] == 1 for axis in lacking):
            contents.flat_axis, contents.axes = (lacking[0], None) if lacking else (None, AXES)
        return contents

    @property
    def is_multiphase(self) -> bool:
        named = {keyword.name for keyword in self.deck.keywords if keyword.section == "RUNSPEC"}
        return len(named & {"OIL", "WATER", "GAS"}) > 1 or "GASWAT" in named

    def schedule(self) -> Schedule:
        """Return the deck's wells, at the start of its schedule."""
        return Schedule(self.deck.keywords, WellCells(self.cells, self.shapes, self.active, self.units))

    @cached_property
    def depths(self) -> Array:
        """The depth of each cell's centre."""
        shapes = self.shapes
        if isinstance(shapes, CornerPoints):
            return shapes.depths.mean(axis=(1, 3, 5))
        below_top = shapes.thickness.cumsum(axis=0) - shapes.thickness / 2
        if isinstance(shapes, BlockCentred):
            return shapes.top + below_top
        return shapes.placement.at(below_top[..., None] * (0, 0, 1))[..., 2]

    def _wells(self) -> Wells | None:
        """Return the wells.

        The rock alone answers many questions, so a schedule that fails is no error here.
        """
        if self._options.spacing:  # Their factors hold for the deck's own cell sizes.
            return None
        try:
            return wells_of(self.schedule())
        except InputError as error:
            warn(f"its wells are left out, since they cannot be read: {error}")
            return None

    def _permeabilities(self) -> Array:
        """Return the permeabilities as [z, y, x, axis]. Those along the layers are multiplied by NTG."""
        cells, active = self.cells, self.active
        there = cells.arrays.keys() & set(known.PERMEABILITIES)
        if "PERMX" not in there:
            raise InputError(
                f"it has {'' if there else 'only geometry and '}no permeability PERMX. Read the .DATA deck "
                "that gives it, or add it with INCLUDE."
            )
        for name in sorted(known.OFF_DIAGONAL & cells.arrays.keys()):
            if cells.arrays[name][active].any():
                raise not_applied(f"{name} ({cells.origins[name].place})", "needs a multi-point scheme")
        for name, count in zip(known.PERMEABILITIES, cells.counts, strict=True):
            if name not in there and len(there) > 1 and count > 1:
                warn(f"the deck has no {name}, so it is taken to equal PERMX.")
        values = np.stack(
            [cells.checked(name if name in there else "PERMX", active) for name in known.PERMEABILITIES], -1
        )
        values[..., :2] *= cells.checked("NTG", active)[..., None]
        return values

    def _connected(self, contents: Contents) -> Contents:
        """Return the contents with multipliers or, where those cannot say it all, with connections."""
        cells, shapes, active, given = self.cells, self.shapes, self.active, self._given
        points = shapes if isinstance(shapes, CornerPoints) else None
        pinch = Pinch.of(given.get("PINCH"))
        columns = Stacks(pinch, active, self.rock.too_small, shapes.thickness, points)
        multipliers = Multipliers(cells, active, pinch.least_multiplier)
        self._warn_of_geometry(columns)
        lists_connections = cells.sets_transmissibilities or bool(given.keys() & {"NNC", "EDITNNC"})
        if isinstance(shapes, FlatLayers):
            if not (lists_connections or columns.skips_cells or self._notes.sides):
                return layout.with_multipliers(contents, self._on_high_faces(multipliers))
            if lists_connections and (self._options.spacing or np.isnan(shapes.volumes).any()):
                raise InputError(
                    "its transmissibilities need the deck's own DX, DY and DZ. Give those alone."
                )
        contacts = contacts_of(points, shapes.measures, active, columns)
        network = deck_network(cells, multipliers, contacts, contents.values, active, self.units.darcy)
        del contacts, multipliers, columns
        if self.deck.is_whole:
            network = self._as_simulated(network)
        network = replace(network, volumes=shapes.measures.volumes.ravel())
        return layout.connected(contents, shapes, network, self._notes.sides)

    def _on_high_faces(self, multipliers: Multipliers) -> tuple[Array, ...]:
        """Return the multipliers of a box of blocks.

        The last layer's lead to the first, in a periodic cell.
        """
        blocks, found = np.arange(self.active.size, dtype=np.int32).reshape(self.active.shape), []
        for axis, name in enumerate(known.TRANSMISSIBILITIES):
            ends = np.stack([blocks.ravel(), np.roll(blocks, -1, 2 - axis).ravel()])
            factors = multipliers.between(ends, axis).reshape(blocks.shape)
            found.append(self.cells.edited(name, factors, self.active) if self.cells.edits(name) else factors)
        return tuple(found)

    def _as_simulated(self, network: Network) -> Network:
        """Return the network without the weakest connections between non-neighbours, which simulators
        drop."""
        apart = ~are_neighbours(network.ends, self.active.shape)
        if "NONNC" in self._given and (apart & (np.subtract(*network.ends) % self.active[0].size != 0)).any():
            warn(
                f"{self._given['NONNC']} is passed over, as in OPM Flow 2022: non-neighbours stay connected."
            )
        return network.where(~apart | (self.units.darcy * network.transmissibilities >= LEAST_NNC))

    def _warn_of_geometry(self, columns: Stacks) -> None:
        joins = "PINCH" in self._given and "NONNC" not in self._given
        columns.warn_where_simulators_differ(self._is_read, lacks_pinch=self.deck.is_whole and not joins)
        if isinstance(self.shapes, CornerPoints):
            warn_of_twisted_cells(self.shapes, self.active & self._is_read)
        elif isinstance(self.shapes, BlockCentred):
            warn(
                "neighbouring cells differ in depth or size, and each is linked to its own layer, with a "
                "correction for dip. OPM Flow takes each step for a fault, as homog does with NEWTRAN."
            )
