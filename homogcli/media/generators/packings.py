"""This module has the geometry of sphere packings and lattices. Config checks use it, so it avoids NumPy."""

from itertools import product
from math import dist, pi, prod, sqrt
from typing import NamedTuple

from homogcli.model.sizes import Shape

_UNIT_BALL = {2: pi, 3: 4 * pi / 3}
# The highest volume fraction of random discs (2) and spheres (3) that is allowed. They jam near 0.84 and
# 0.64.
DENSEST_RANDOM = {2: 0.75, 3: 0.58}


def ball_radius(volume: float, dim: int) -> float:
    """Return the radius of a disc of this area, or of a ball of this volume."""
    return (volume / _UNIT_BALL[dim]) ** (1 / dim)


def equal_spheres(shape: Shape, volume_fraction: float, radius: float) -> tuple[int, float]:
    """Return how many spheres of about this radius fill the fraction, and the radius at which they do."""
    volume, dim = volume_fraction * prod(shape), len(shape)
    count = max(1, round(volume / (_UNIT_BALL[dim] * radius**dim)))
    return count, ball_radius(volume / count, dim)


class Lattice(NamedTuple):
    """A lattice is given by its rectangular unit cell.

    A plane one gives discs in 2D, and cylinders along z in 3D.
    """

    edges: tuple[float, ...]  # x first, in units of the first
    sites: tuple[tuple[float, ...], ...]  # as shares of the edges

    @property
    def dim(self) -> int:
        return len(self.edges)

    @property
    def pitch(self) -> float:
        """Return the distance between neighbouring sites, in units of the first edge."""
        places = [
            [(share + shift) * edge for share, shift, edge in zip(site, shifts, self.edges, strict=True)]
            for site, shifts in product(self.sites, product((0, 1), repeat=self.dim))
        ]
        return min(dist(places[0], place) for place in places[1:])

    @property
    def densest(self) -> float:
        """Return the volume fraction at which neighbours touch."""
        return len(self.sites) * _UNIT_BALL[self.dim] * (self.pitch / 2) ** self.dim / prod(self.edges)

    def cell_counts(self, shape: Shape, cells: int) -> list[int]:
        """Return how many unit cells fit along each axis, x first, if `cells` of them fit along x."""
        lengths = zip(shape[::-1], self.edges, strict=False)
        return [max(1, round(cells * blocks / shape[-1] / edge)) for blocks, edge in lengths]

    def block_widths(self, shape: Shape, cells: int) -> list[float]:
        """Return the block widths, with 1 along x, at which the unit cells have their true shape."""
        axes = zip(shape[::-1], self.edges, self.cell_counts(shape, cells), strict=False)
        return [count * edge * shape[-1] / (cells * blocks) for blocks, edge, count in axes]


LATTICES = {
    "square": Lattice((1, 1), ((0.5, 0.5),)),
    "hexagonal": Lattice((1, sqrt(3)), ((0.5, 0.5), (0, 0))),
    "sc": Lattice((1, 1, 1), ((0.5, 0.5, 0.5),)),
    "bcc": Lattice((1, 1, 1), ((0.5, 0.5, 0.5), (0, 0, 0))),
    "fcc": Lattice((1, 1, 1), ((0.5, 0.5, 0.5), (0, 0, 0.5), (0, 0.5, 0), (0.5, 0, 0))),
}
