"""Connected components of a graph that is given as a list of edges.

This needs only NumPy: loading SciPy or Numba would take longer than labelling a small medium does.
"""

import numpy as np

from homogcli.model.arrays import Array


def components(count: int, one: Array, other: Array) -> Array:
    """Label each of `count` vertices with the lowest vertex that it is connected to.

    Edge i joins the vertices one[i] and other[i]. The labels have the integer type of `one`.

    >>> components(5, np.array([4, 1]), np.array([3, 4])).tolist()
    [0, 1, 2, 1, 1]
    """
    root = np.arange(count, dtype=one.dtype)
    # Each vertex points to its lowest neighbour, and then to the root of the tree that this makes.
    np.minimum.at(root, np.maximum(one, other), np.minimum(one, other))
    while not np.array_equal(above := root.take(root), root):
        root = above
    one, other = root.take(one), root.take(other)
    if not len(between := np.flatnonzero(one != other)):
        return root
    # The trees, and the edges between them, are a far smaller graph.
    trees, tree_of = np.flatnonzero(root == np.arange(count)), np.empty_like(root)
    tree_of[trees] = np.arange(len(trees))
    root[trees] = trees[components(len(trees), tree_of[one[between]], tree_of[other[between]])]
    return root.take(root)


def floating_anchors(labels: Array, fixed: Array, strengths: Array) -> Array:
    """Return the strongest vertex of each component that has no `fixed` vertex.

    The potential of such a component is free up to a constant, so holding one vertex changes no flux.
    Rounding errors in the loads drain there, which does the least harm where the links are strongest.
    """
    is_fixed = np.zeros(len(labels), dtype=bool)
    is_fixed[labels[fixed]] = True
    floating = np.flatnonzero(~is_fixed[labels])
    largest = np.full(len(labels), -np.inf)
    np.maximum.at(largest, labels[floating], strengths[floating])
    strongest = floating[strengths[floating] == largest[labels[floating]]]
    return strongest[np.unique(labels[strongest], return_index=True)[1]]
