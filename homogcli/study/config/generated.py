"""This module reads the keys of an ensemble whose media come from a generator."""

from collections.abc import Callable
from math import inf
from typing import Any

from homogcli.errors import warn
from homogcli.media.generators import GENERATORS, ORIENTATIONS
from homogcli.media.generators.packings import LATTICES
from homogcli.media.options import INTERFACE_SHAPES, parse_spacing, staircase_note
from homogcli.model.names import AXES
from homogcli.model.sizes import Shape, format_size
from homogcli.study.config.node import NUMBER, Node
from homogcli.study.config.shapes import check_shapes, natural_spacing
from homogcli.study.ensemble import Generated

_ONE_PAIR = "a generated medium has the labels 0 and 1. Give the resistance alone."


def _blocks(node: Node) -> str:
    words = node.word("a size such as 60, 60x220 or 24x24x24").lower().replace("×", "x").split("x")
    if len(words) > 3 or not all(NUMBER.fullmatch(word.strip()) for word in words):
        raise node.error(f"must be a size such as 60, 60x220 or 24x24x24, not {node.value!r}.")
    edges = [str(Node(word, node.where, node.key).whole()) for word in words]
    return "x".join(edges * 2 if len(edges) == 1 else edges)


def _fraction(node: Node) -> float:
    what = "a fraction from 0 to 1"
    word = node.word(what).removesuffix("%").strip()
    if NUMBER.fullmatch(word) and 0 < float(word) <= 100 and (float(word) > 1 or "%" in node.text()):
        raise node.error(f"must be {what}, not {node.value}. For {word}% write {float(word) / 100:g}.")
    return node.number(0, 1, what)


def _between(low: float, high: float, what: str) -> Callable[[Node], float]:
    return lambda node: node.number(low, high, f"{what} from {low:g} to {high:g}")


def _ratio(node: Node) -> float:
    what = "a positive number from 1e-30 to 1e+30, or inf"
    word = node.word(what)
    if word.lower().removeprefix("+") in ("inf", ".inf", "infinity", "∞"):
        return inf
    if NUMBER.fullmatch(word) and float(word) == 0:
        raise node.error(f"must be {what}. For pores of phase 0, give inf and set conducting to 0.")
    return node.number(1e-30, 1e30, what)


def _resistance(node: Node) -> float:
    """Read the resistance between the two phases, written as a number or, as for files, as 0:1=R."""
    labels, sign, number = node.text("a resistance").replace(" ", "").rpartition("=")
    if sign and labels not in ("0:1", "1:0"):
        raise node.error(_ONE_PAIR)
    return Node(number, node.where, node.key).number(0, 1e30, "a resistance from 0 to 1e30")


# The parser of each key that can be swept. A generator's new parameter needs a line here.
PARAMETERS: dict[str, Callable[[Node], Any]] = {
    "blocks": _blocks,
    "seed": lambda node: node.whole(0),
    "volume_fraction": _fraction,
    "diffusivity_ratio": _ratio,
    "conducting": lambda node: int(node.name(("0", "1"))),
    "length": _between(0.01, 1e4, "a number of blocks"),
    "radius": _between(0.5, 1e4, "a number of blocks"),
    "sigma": _between(0, 10, "the standard deviation of ln D,"),
    "thickness": Node.whole,
    "square": Node.whole,
    "normal": lambda node: node.name(AXES),
    "orientation": lambda node: node.name(ORIENTATIONS),
    "lattice": lambda node: node.name(list(LATTICES)),
    "cells": Node.whole,
    "interface": _resistance,
}
_CURVED = ("aggregated", "inclusions", "spheres", "fibres", "array")
_COMMON = ("generator", "blocks", "count", "seed", "spacing")


def _spacing(node: Node, shapes: list[Shape]) -> list[Any]:
    words = ",".join(":".join(width.text("a size") for width in entry.entries()) for entry in node.entries())
    with node.blamed():
        sizes, dim = (
            [list(size) if isinstance(size, tuple) else size for size in parse_spacing(words)],
            len(shapes[0]),
        )
    if len(sizes) not in (1, dim):
        raise node.error(f"needs one size per axis of the {dim}D medium, x first, as {[1] * dim}.")
    sizes *= dim // len(sizes)
    for shape in shapes:
        if any(isinstance(size, list) and len(size) != n for size, n in zip(sizes, shape[::-1], strict=True)):
            raise node.error(
                f"a list of widths needs one for each of the {format_size(shape)} blocks along its axis."
            )
    return sizes


def read_generated(name: str, node: Node) -> Generated:
    generator = node.mapping()["generator"].name(list(GENERATORS))
    defaults = GENERATORS[generator]
    own = [*defaults, *["length"] * (generator == "fibres")]
    two_phases = ("conducting", "interface", "interface_shape") if "diffusivity_ratio" in defaults else ()
    for key, given in node.mapping().items():
        if key == "phases" and two_phases:
            raise given.error(
                "generated phases have D = 1 and 1/diffusivity_ratio. For 10 and 0.2, give the ratio 50, and "
                "multiply the results by 10."
            )
        if key in PARAMETERS and key not in (*_COMMON, *own, *two_phases):
            raise given.error(f"{generator} does not take it. Its parameters are: {', '.join(own)}.")
    keys = dict(node.mapping([*_COMMON, *own, *two_phases]))
    if "interface" in keys and isinstance(pairs := keys["interface"].value, dict):
        if list(pairs) not in (["0:1"], ["1:0"]):
            raise keys["interface"].error(_ONE_PAIR)
        (keys["interface"],) = pairs.values()
    node.required("blocks", "60")

    count = keys["count"].whole() if "count" in keys else 1
    settings: dict[str, Any] = {"generator": generator, "blocks": None, "count": count, "seed": 0} | defaults
    swept = {}
    for key, given in keys.items():
        if key in PARAMETERS and isinstance(given.value, list):
            settings[key] = swept[key] = given.each(PARAMETERS[key])
        elif key in PARAMETERS:
            settings[key] = PARAMETERS[key](given)
    if "interface_shape" in keys:
        node.required("interface", "0.25")
        settings["interface_shape"] = keys["interface_shape"].name(INTERFACE_SHAPES)
    elif "interface" in keys and generator in _CURVED:
        warn(str(keys["interface"].error(staircase_note())))
    ensemble = Generated(name, settings, swept, range(count))

    if len({len(shape) for shape in ensemble.shapes()}) > 1:
        raise keys["blocks"].error("mixes 2D and 3D sizes. Give each dimension an ensemble of its own.")
    settings["spacing"] = (
        _spacing(keys["spacing"], ensemble.shapes()) if "spacing" in keys else natural_spacing(ensemble)
    )
    check_shapes(ensemble, node)
    return ensemble
