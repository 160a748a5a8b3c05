"""These checks make sure that a generator can draw the requested geometry on the given number of blocks."""

from collections.abc import Callable, Iterator
from itertools import product
from math import ceil, floor, inf
from typing import Any, NamedTuple

from homogcli.errors import collected_warnings, option, warn
from homogcli.media.generators import MOST_ROUNDING
from homogcli.media.generators.packings import DENSEST_RANDOM, LATTICES, equal_spheres
from homogcli.model.names import AXES
from homogcli.model.sizes import Shape, format_size
from homogcli.study.config.node import Node
from homogcli.study.ensemble import Generated

_NOT_OF_THE_SHAPE = ("seed", "diffusivity_ratio", "conducting", "interface")
_MOST_DISTORTION = 0.01  # the relative stretch that a lattice's unit cell may have


class _Case(NamedTuple):
    """A case is one combination of an ensemble's swept values."""

    shape: Shape
    settings: dict[str, Any]
    ensemble: Node

    def at(self, *keys: str) -> Node:
        """Return the node of the first of these keys that the ensemble gives, or else that of `blocks`."""
        given = self.ensemble.mapping()
        return next(given[key] for key in (*keys, "blocks") if key in given)


def _sweeps(ensemble: Generated) -> Iterator[tuple[int, ...]]:
    swept = ensemble.parameters.items()
    return product(*(range(1 if name in _NOT_OF_THE_SHAPE else len(values)) for name, values in swept))


def natural_spacing(ensemble: Generated) -> list[float]:
    """Return the default spacing: 1, except that a regular array's blocks stretch to fit its unit cells."""
    first = next(_sweeps(ensemble))
    settings, shape = ensemble.settings | ensemble.chosen(first), ensemble.shape(first)
    lattice = LATTICES.get(settings.get("lattice", ""))
    widths = lattice.block_widths(shape, settings["cells"]) if lattice else []
    return widths + [1.0] * (len(shape) - len(widths))


def check_shapes(ensemble: Generated, node: Node) -> None:
    """Refuse settings whose geometry cannot be drawn, and warn of those that are drawn poorly."""
    check = _CHECKS.get(ensemble.settings["generator"])
    with collected_warnings() as doubts:
        for sweep in _sweeps(ensemble):
            case = _Case(ensemble.shape(sweep), ensemble.settings | ensemble.chosen(sweep), node)
            if case.settings.get("length", 0) > 3 * (most := max(case.shape)):
                raise case.at("length").error(f"is far beyond the medium's {most} blocks. Give it in blocks.")
            if check:
                check(case)
    for doubt in dict.fromkeys(map(str, doubts)):
        warn(doubt)


def _check_layers(case: _Case) -> None:
    normal, thickness, fraction = (case.settings[key] for key in ("normal", "thickness", "volume_fraction"))
    if normal not in AXES[: len(case.shape)]:
        raise case.at("normal").error("a 2D medium has no z. Use x or y, or blocks such as 24x24x24.")
    if thickness >= (across := case.shape[-1 - AXES.index(normal)]):
        raise case.at("thickness").error(
            f"the {across} blocks along {normal} hold one layer. Use thinner layers or more blocks."
        )
    layers = ceil(across / thickness)
    if abs((rounded := round(fraction * layers) / layers) - fraction) > MOST_ROUNDING:
        message = f"{layers} layers round the fraction {fraction:g} to {rounded:.2g}. Use more layers."
        warn(str(case.ensemble.mapping().get("volume_fraction", case.ensemble).error(message)))


def _check_fibres(case: _Case) -> None:
    radius = case.settings["radius"]
    if 2 * radius > min(case.shape):
        raise case.at("radius").error(
            f"fibres of radius {radius:g} do not fit into {format_size(case.shape)} blocks. Use a smaller "
            "radius, or more blocks."
        )
    if case.settings.get("length", inf) < 1:
        raise case.at("length").error("a fibre must be at least one block long. Give its length in blocks.")
    if radius < 1 and case.settings["orientation"] != "aligned":
        message = "slanted fibres of a radius below 1 may break into blocks that share no face."
        warn(str(case.at("radius").error(f"{message} Use a larger radius.")))


def _check_spheres(case: _Case) -> None:
    fraction, densest = case.settings["volume_fraction"], DENSEST_RANDOM[len(case.shape)]
    bodies = "discs" if len(case.shape) == 2 else "spheres"
    if fraction > densest:
        raise case.at("volume_fraction").error(
            f"random {bodies} that do not overlap are packed up to {densest}, not {fraction:g}. Lower it, or "
            "use the generator array, or inclusions, which overlap."
        )
    _, radius = equal_spheres(case.shape, fraction, case.settings["radius"])
    # In a narrower box, dense spheres may jam.
    least = 2 * max(radius, case.settings["radius"]) * (3 if fraction > 0.8 * densest else 2)
    if min(case.shape) < least:
        raise case.at("radius").error(
            f"{bodies} of radius {case.settings['radius']:g} at a fraction of {fraction:g} need at least "
            f"{ceil(least)} blocks along every axis. Use a smaller radius, or more blocks."
        )


def _check_array(case: _Case) -> None:
    name, cells, fraction = (case.settings[key] for key in ("lattice", "cells", "volume_fraction"))
    lattice, spacing = LATTICES[name], case.settings["spacing"]
    if lattice.dim > len(case.shape):
        raise case.at("lattice").error(
            f"{name} is a lattice of spheres. Use blocks such as 40x40x40, or in 2D square or hexagonal."
        )
    if fraction > lattice.densest:
        raise case.at("volume_fraction").error(
            f"neighbours in the {name} lattice touch at {floor(1e4 * lattice.densest) / 1e4}, so it cannot "
            f"reach {fraction:g}. Lower the fraction."
        )
    if any(isinstance(entry, list) for entry in spacing[: lattice.dim]):
        raise case.at("spacing").error("an array needs one width for all blocks along an axis.")
    true = lattice.block_widths(case.shape, cells)
    stretches = [width / natural for width, natural in zip(spacing, true, strict=False)]
    if (distortion := max(stretches) / min(stretches) - 1) > _MOST_DISTORTION:
        proportions = ", ".join(f"{width:.5g}" for width in true)
        remedy = (
            f"Leave out {option('spacing')}, or give it the proportions {proportions}."
            if "spacing" in case.ensemble.mapping()
            else "An ensemble has one spacing, so give this array an ensemble of its own."
        )
        raise case.at("spacing", "lattice").error(
            f"the {name} lattice would be stretched by {distortion:.0%} on {format_size(case.shape)} blocks. "
            + remedy
        )
    # The pitch (between neighbouring centres) and the diameter are in units of the widest block.
    pitch = lattice.pitch * case.shape[-1] / cells / max(true)
    diameter = pitch * (fraction / lattice.densest) ** (1 / lattice.dim)
    if pitch < 2:
        raise case.at("cells").error(
            f"neighbours in the {name} lattice would be under 2 blocks apart. Use more blocks or fewer cells."
        )
    if pitch - diameter <= 1:
        message = f"at a fraction of {fraction:g}, the gaps of the {name} lattice are under a block wide"
        warn(str(case.at().error(f"{message}, so neighbours may touch. Use more blocks.")))


_CHECKS: dict[str, Callable[[_Case], None]] = {
    "layered": _check_layers,
    "fibres": _check_fibres,
    "spheres": _check_spheres,
    "array": _check_array,
}
