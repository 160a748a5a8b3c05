"""The classical formulas, against their own definitions and an independent solution for arrays."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from homogcli.media.generators.packings import LATTICES, ball_radius
from homogcli.reporting.properties import formulas


def by_multipoles(inner, fraction, name, degree=25):
    """Solve an array in a matrix of D = 1: make harmonics around one body periodic on its Voronoi cell."""
    lattice, rng = LATTICES[name], np.random.default_rng(0)
    dim, shifts = lattice.dim, np.array(list(product(range(-2, 3), repeat=lattice.dim)))
    sites = ((np.array(lattice.sites)[:, None] - lattice.sites[0] + shifts) * lattice.edges).reshape(-1, dim)
    sites = sites[sites.any(axis=1)]
    radius = ball_radius(fraction * np.prod(lattice.edges) / len(lattice.sites), dim)
    rays = rng.standard_normal((600, dim))
    nearness = 2 * rays @ sites.T / (sites**2).sum(axis=1)
    points, periods = rays / nearness.max(axis=1)[:, None], sites[nearness.argmax(axis=1)]

    def potentials(at):
        """Each is a harmonic of odd order n within the body, continued into the matrix. The first is x."""
        r, columns = np.sqrt((at**2).sum(axis=1)), []
        across = at[:, 1] + 1j * at[:, -1]
        for n in range(1, degree + 1, 2):
            regular = (n * inner + n + dim - 2) / (2 * n + dim - 2)
            radial = regular * (r / radius) ** n + (1 - regular) * (radius / r) ** (n + dim - 2)
            for m in range(0, n + 1, 4) if dim == 3 else [0]:
                polar = (np.polynomial.Legendre if dim == 3 else np.polynomial.Chebyshev).basis(n).deriv(m)
                columns.append(radius * radial * polar(at[:, 0] / r) * ((across / r) ** m).real)
        return np.transpose(columns)

    def jump(step):
        return potentials(points + step * periods) - potentials(points + (step - 1) * periods)

    system = np.vstack([jump(0), (jump(1e-6) - jump(-1e-6)) / 2e-6 / degree])
    norms = np.linalg.norm(system, axis=0)
    gradient = np.linalg.lstsq(system / norms, np.r_[periods[:, 0], 0 * periods[:, 0]])[0][0] / norms[0]
    return 1 + (inner - 1) * fraction * gradient


@pytest.mark.parametrize("inner", [0, 1e4])
@pytest.mark.parametrize("lattice", LATTICES)
def test_rayleighs_formula_is_within_its_stated_error(lattice, inner):
    reach = formulas.MULTIPOLES[lattice].reach
    assert formulas.rayleigh(1, inner, reach, lattice) == pytest.approx(
        by_multipoles(inner, reach, lattice), rel=0.01
    )
    assert np.isnan(formulas.rayleigh(1, inner, 1.01 * reach, lattice))


@pytest.mark.parametrize("lattice", LATTICES)
def test_rayleighs_correction_has_the_right_coefficient(lattice):
    dim = LATTICES[lattice].dim
    fraction, tolerance = (0.3, 0.005) if dim == 2 else (0.03, 0.04)  # The next term is this large.
    plain = formulas.maxwell(1, 10, fraction, dim)
    correction = by_multipoles(10, fraction, lattice, degree=35) - plain
    assert formulas.rayleigh(1, 10, fraction, lattice) - plain == pytest.approx(correction, rel=tolerance)


PHASE = st.sampled_from([0, 1e-30, 0.01, 0.3, 1, 50])


@given(PHASE, PHASE, st.sampled_from([0, 0.1, 0.5, 0.9, 1]), st.sampled_from([2, 3]))
def test_each_estimate_lies_within_the_bounds(matrix, inner, fraction, dim):
    low, high = formulas.hashin_shtrikman(matrix, inner, fraction, dim)
    assert high <= (fraction * inner + (1 - fraction) * matrix) * (1 + 1e-9)
    for estimate in (formulas.maxwell, formulas.symmetric_bruggeman, formulas.differential_bruggeman):
        assert low * (1 - 1e-6) <= estimate(matrix, inner, fraction, dim) <= high * (1 + 1e-6)


def test_known_values():
    assert formulas.hashin_shtrikman(1, 0, 0.4, 3) == pytest.approx((0, 2 * 0.6 / (3 - 0.6)))
    assert formulas.symmetric_bruggeman(1, 9, 0.5, 2) == pytest.approx(3)  # as for a checkerboard
    assert formulas.symmetric_bruggeman(0, 1, 0.5, 3) == pytest.approx(0.25)
    assert formulas.differential_bruggeman(2, 0, 0.36, 3) == pytest.approx(2 * 0.64**1.5)
    added = solve_ivp(lambda f, D: 3 * D * (10 - D) / (10 + 2 * D) / (1 - f), (0, 0.4), [1], rtol=1e-9)
    assert formulas.differential_bruggeman(1, 10, 0.4, 3) == pytest.approx(added.y[0, -1], rel=1e-5)
