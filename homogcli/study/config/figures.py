"""The key `figures` lists pictures of fields, which the report draws by solving the stored media again."""

from typing import Any

from homogcli.model.names import AXES, BCS
from homogcli.model.sizes import CellSize, Shape, k_of, k_per_axis
from homogcli.study.config.generated import PARAMETERS
from homogcli.study.config.node import Node, read_k, suggestion
from homogcli.study.ensemble import Ensemble, FromFiles
from homogcli.upscaling.methods import METHODS, TENSOR_METHODS

KINDS = ("cells", "contours", "meshes", "changes")
KEYS = ("kind", "ensemble", "geometry", "parameters", "k", "method", "bc", "changes")
MOST_DEFAULT_K = 6


def read_figure(node: Node, ensembles: dict[str, Ensemble], study_k: list[CellSize]) -> dict[str, Any]:
    """Validate one entry of `figures`, and return it with every default filled in."""
    keys = node.mapping(KEYS)
    kind = node.required("kind", "contours").name(KINDS)
    name = keys["ensemble"].text() if "ensemble" in keys else next(iter(ensembles))
    if name not in ensembles:
        known = f"{suggestion(name, ensembles)}The ensembles are: {', '.join(ensembles)}."
        raise keys["ensemble"].error(f"there is no ensemble {name}. {known}")
    ensemble = ensembles[name]
    geometry = _geometry(keys["geometry"], ensemble) if "geometry" in keys else 0
    parameters = _parameters(keys.get("parameters"), ensemble)
    index = (*(ensemble.parameters[key].index(value) for key, value in parameters.items()), geometry)
    shape = ensemble.shape(index)

    ks = keys["k"].each(read_k) if "k" in keys else _default_ks(study_k)
    with keys.get("k", node).blamed():
        ks = [k_of(k_per_axis(k, len(shape), ensemble.outlined()[0].axes)[::-1]) for k in ks]
    method = "periodic"
    if "method" in keys:
        method = keys["method"].name(TENSOR_METHODS if kind in ("cells", "meshes") else tuple(METHODS))
        with keys["method"].blamed():
            METHODS[method].check(len(shape))
    bc = keys["bc"].name(BCS[: len(shape)]) if "bc" in keys else "BC1"

    figure = {"kind": kind, "ensemble": name, "geometry": geometry, "parameters": parameters}
    figure |= {"k": ks, "method": method, "bc": bc}
    if kind == "changes":
        changes = node.required("changes", "[{x: 10:14, y: 30, value: 1}]")
        if not changes.entries():
            raise changes.error("the list is empty. Give at least one rectangle.")
        figure["changes"] = [_change(entry, shape) for entry in changes.entries()]
    elif "changes" in keys:
        raise keys["changes"].error(f"a figure of kind {kind} has none. Use `kind: changes`, or remove them.")
    return figure


def _default_ks(ks: list[CellSize]) -> list[CellSize]:
    if len(ks) <= MOST_DEFAULT_K:
        return ks
    return [ks[round(i * (len(ks) - 1) / (MOST_DEFAULT_K - 1))] for i in range(MOST_DEFAULT_K)]


def _geometry(node: Node, ensemble: Ensemble) -> int:
    if isinstance(ensemble, FromFiles) and node.value in ensemble.geometries:
        return ensemble.geometries.index(node.value)
    if (geometry := node.whole(0)) >= len(ensemble.geometries):
        raise node.error(f"{ensemble.name} has the geometries 0 to {len(ensemble.geometries) - 1}. Use one.")
    return geometry


def _parameters(node: Node | None, ensemble: Ensemble) -> dict[str, Any]:
    chosen = {name: values[0] for name, values in ensemble.parameters.items()}
    known = dict.fromkeys([*ensemble.parameters, *(name for name in ensemble.settings if name in PARAMETERS)])
    for name, given in node.mapping(known).items() if node else []:
        values = ensemble.parameters.get(name) or [ensemble.settings[name]]
        if name in ensemble.settings.get("sweep", ()):
            value = given.text() if isinstance(values[0], str) else given.plain()
        else:
            value = PARAMETERS[name](given)
        if value not in values:
            raise given.error(
                f"{ensemble.name} has no such value. Use one of: {', '.join(map(str, values))}."
            )
        if name in chosen:
            chosen[name] = value
    return chosen


def _change(node: Node, shape: Shape) -> dict[str, Any]:
    sizes = dict(zip(AXES, shape[::-1], strict=False))
    keys = node.mapping([*sizes, "value"], "a rectangle such as {x: 10:14, y: 30, value: 1}")
    ranges = {axis: _range(keys[axis], n) if axis in keys else [0, n] for axis, n in sizes.items()}
    return ranges | {"value": node.required("value", "1").number(0, 1e300, "a diffusivity of 0 or more")}


def _range(node: Node, size: int) -> list[int]:
    ends = node.entries()
    if isinstance(node.value, str) and ":" in node.value:
        start, _, stop = node.value.partition(":")
        ends = [Node(end, node.where, node.key) for end in (start or "0", stop or str(size))]
    limits = [end.whole(0) for end in ends]
    if len(limits) == 1:
        limits.append(limits[0] + 1)
    if len(limits) != 2 or not limits[0] < limits[1] <= size:
        raise node.error(f"must be one block, or start:stop without the stop, within 0:{size}.")
    return limits
