"""The connections of a deck's cells, after its multipliers, its EDIT section and its own NNC records."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod

import numpy as np

from homogcli.errors import InputError, warn
from homogcli.model.arrays import Array
from homogcli.model.connections import are_neighbours, in_series, index_along
from homogcli.model.network import Network
from homogcli.reservoir import keywords as known
from homogcli.reservoir.cells import Cells
from homogcli.reservoir.corner_points import CornerPoints, Measures
from homogcli.reservoir.faults import Contacts, lateral_contacts, whole_faces
from homogcli.reservoir.multipliers import Multipliers
from homogcli.reservoir.pinches import Stacks
from homogcli.reservoir.records import Keyword
from homogcli.reservoir.values import at_least_zero, number

LEAST_NNC = 1e-6  # in the deck's units: simulators drop a weaker connection between non-neighbours


def contacts_of(
    points: CornerPoints | None, measures: Measures, active: Array, columns: Stacks
) -> list[Contacts]:
    """Return the contacts along each axis. Without `points`, each cell touches the next in its layer."""
    lateral = (
        lateral_contacts(points, active, axis) if points else whole_faces(measures.factors, active, axis)
        for axis in (0, 1)
    )
    return [*lateral, columns.contacts(measures.factors)]


def across(contacts: Contacts, permeabilities: Array) -> Array:
    """Return the transmissibility of each contact without multipliers, for each cell's permeability."""
    return in_series(permeabilities.ravel()[contacts.ends] * contacts.factors)


def deck_network(
    cells: Cells,
    multipliers: Multipliers,
    contacts: Sequence[Contacts],
    permeabilities: Array,
    active: Array,
    darcy: float,
) -> Network:
    """Return the connections between the cells, without their volumes. `darcy` converts the deck's values."""
    found = [
        across(each, permeabilities[..., axis]) * multipliers.between(each.ends, axis)
        for axis, each in enumerate(contacts)
    ]
    ends = np.concatenate([each.ends for each in contacts], axis=1)
    geometric = Network(np.zeros(active.size), ends, np.concatenate(found))

    given = _records(cells, "NNC", 0.0)
    given = replace(given, transmissibilities=given.transmissibilities / darcy)
    given = given.where(active.ravel()[given.ends].all(axis=0)).merged()
    if np.any(multipliers.of_regions(given.ends) != 1) and len(given.transmissibilities):
        warn("MULTREGT does not act on the records of NNC, as in OPM Flow 2022. In other simulators it does.")
    if any(map(cells.edits, known.TRANSMISSIBILITIES)):
        geometric = _with_edited_neighbours(cells, geometric, given, active, darcy)
    _edit_non_neighbours(cells, given, geometric)
    return geometric.beside(given)


def _with_edited_neighbours(
    cells: Cells, geometric: Network, given: Network, active: Array, darcy: float
) -> Network:
    """Return the `geometric` network after the edits of TRANX, TRANY and TRANZ.

    They act on neighbours that touch, and on those that have a record of NNC, whose value is added later.
    """
    listed = given.ends[:, ~np.isin(given.pair_numbers(), geometric.pair_numbers())]
    ends = np.concatenate([geometric.ends, listed], axis=1)
    values, are_direct = (
        np.pad(geometric.transmissibilities, (0, listed.shape[1])),
        are_neighbours(ends, active.shape),
    )
    for axis, name in enumerate(known.TRANSMISSIBILITIES):
        if cells.edits(name):
            direct, own = (
                are_direct & np.not_equal(*index_along(ends, active.shape, axis)),
                np.zeros(active.shape),
            )
            own.flat[ends[0, direct]] = darcy * values[direct]
            values[direct] = cells.edited(name, own, active).flat[ends[0, direct]] / darcy
    return Network(geometric.volumes, ends, values)


def _edit_non_neighbours(cells: Cells, given: Network, geometric: Network) -> None:
    """Apply EDITNNC in place: to a pair's own NNC records if it has any, and else to its faces' connection.

    As in OPM Flow, it passes over neighbours in one layer, but not over those in one column.
    """
    edits = _records(cells, "EDITNNC", 1.0)
    pairs, places = np.unique(edits.pair_numbers(), return_inverse=True)
    products, unused = np.ones(len(pairs)), np.ones(len(pairs), bool)
    np.multiply.at(products, places, edits.transmissibilities)
    for network in (given, geometric) if len(pairs) else ():
        own = network.pair_numbers()
        edited = np.flatnonzero(np.isin(own, pairs[unused]))
        ends, shape = network.ends[:, edited], cells.counts[::-1]
        edited = edited[~(are_neighbours(ends, shape) & np.equal(*index_along(ends, shape, 2)))]
        used = pairs.searchsorted(own[edited])
        network.transmissibilities[edited] *= products[used]
        unused[used] = False
    if unused.any():
        first = " and ".join(map(cells.place, edits.ends[:, np.argmax(unused[places])]))
        warn(
            f"EDITNNC names {unused.sum():,} pairs of cells that have no connection between non-neighbours, "
            f"such as {first}. They are passed over, as in a simulator."
        )


def _records(cells: Cells, name: str, default: float) -> Network:
    """Return a connection for each record of NNC or EDITNNC, with its number as the transmissibility."""
    keywords = (keyword for keyword in cells.keywords if keyword.name == name)
    rows = np.reshape([row for keyword in keywords for row in _rows(keyword, cells.counts, default)], (-1, 7))
    indices = rows[:, :6].astype(int).T.reshape(2, 3, -1) - 1
    ends = [np.ravel_multi_index(tuple(index[::-1]), cells.counts[::-1]) for index in indices]
    return Network(np.zeros(prod(cells.counts)), np.array(ends, np.int32), rows[:, 6])


def _rows(keyword: Keyword, counts: tuple[int, ...], default: float) -> Iterator[list[float]]:
    for items in keyword.rows(7):
        indices = [number(item) or 0 for item in items[:6]]
        if not all(1 <= index <= n and index % 1 == 0 for index, n in zip(indices, 2 * counts, strict=True)):
            raise InputError(
                f"{keyword} has the cells {' '.join(item or '1*' for item in items[:6]):.80}, which are not "
                f"in the grid. Give I J K of each, up to {' '.join(map(str, counts))}."
            )
        yield [*indices, at_least_zero(keyword, items[6], default)]
