"""The geometry of packed spheres and of lattices. It needs no NumPy, so that a config's check can use it."""

from itertools import product
from math import dist, pi, prod, sqrt
from typing import NamedTuple

from homogcli.model.sizes import Shape

_UNIT_BALL = {2: pi, 3: 4 * pi / 3}
# By dimension, the highest fraction of random spheres that is drawn. They jam near 0.84 and 0.64.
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
    """A lattice by its rectangular cell. A plane lattice gives discs in 2D, and cylinders along z in 3D."""

    edges: tuple[float, ...]  # x first, in units of the first
    sites: tuple[tuple[float, ...], ...]  # as shares of the edges

    @property
    def dim(self) -> int:
        return len(self.edges)

    @property
    def pitch(self) -> float:
        """The distance between neighbouring sites, in units of the first edge."""
        places = [
            [(share + shift) * edge for share, shift, edge in zip(site, shifts, self.edges, strict=True)]
            for site, shifts in product(self.sites, product((0, 1), repeat=self.dim))
        ]
        return min(dist(places[0], place) for place in places[1:])

    @property
    def densest(self) -> float:
        """The volume fraction at which neighbours touch."""
        return len(self.sites) * _UNIT_BALL[self.dim] * (self.pitch / 2) ** self.dim / prod(self.edges)

    def cell_counts(self, shape: Shape, cells: int) -> list[int]:
        """Return the whole cells along each axis, x first, that come nearest to `cells` along x in size."""
        lengths = zip(shape[::-1], self.edges, strict=False)
        return [max(1, round(cells * blocks / shape[-1] / edge)) for blocks, edge in lengths]

    def block_widths(self, shape: Shape, cells: int) -> list[float]:
        """Return the widths along the lattice's axes, 1 along x, at which its cells have their true shape."""
        axes = zip(shape[::-1], self.edges, self.cell_counts(shape, cells), strict=False)
        return [count * edge * shape[-1] / (cells * blocks) for blocks, edge, count in axes]


LATTICES = {
    "square": Lattice((1, 1), ((0.5, 0.5),)),
    "hexagonal": Lattice((1, sqrt(3)), ((0.5, 0.5), (0, 0))),
    "sc": Lattice((1, 1, 1), ((0.5, 0.5, 0.5),)),
    "bcc": Lattice((1, 1, 1), ((0.5, 0.5, 0.5), (0, 0, 0))),
    "fcc": Lattice((1, 1, 1), ((0.5, 0.5, 0.5), (0, 0, 0.5), (0, 0.5, 0), (0.5, 0, 0))),
}
