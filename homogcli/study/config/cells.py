"""The key `k`, and whether it suits a medium."""

import re

from homogcli.errors import InputError
from homogcli.solver.sizes import CellSize, Shape, cell_shape, parse_k
from homogcli.study.config.node import NUMBER, Node


def read_k(node: Node) -> CellSize:
    if isinstance(node.value, list):
        return parse_k([edge.whole() for edge in node.value]) if node.value else node.whole()
    if NUMBER.fullmatch(word := node.word("a whole number such as 6, or one per axis such as 6x22")):
        return node.whole()
    with node.blamed():
        return parse_k(word)


def fit_k(node: Node, shape: Shape, medium: str, croppable: bool) -> Shape:
    """The cell's blocks in array order, or an error that lists the k that divide the medium."""
    k = read_k(node)
    try:
        return cell_shape(k, shape)
    except InputError as error:
        remedy = r" To keep this k, give the ensemble `crop: \1`." if croppable else ""
        message = re.sub(r" To keep this k, use --crop (\S+)\.$", remedy, str(error))
        raise node.error(f"in {medium}, {message}") from error
