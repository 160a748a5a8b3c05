"""Verdicts follow the data: a world where the paper is right, and worlds where one thing differs."""

import csv

import numpy as np
import pytest

from homogcli.model.names import CELL_BCS, MESHES
from homogcli.reporting.error_text import error_passages
from homogcli.reporting.paper.claims import judge_claims
from homogcli.reporting.paper.points import BCS, FRACTIONS, KS, RATIOS
from homogcli.reporting.paper.verdicts import Ruling, about, verdict, within
from homogcli.reporting.statistics.estimates import mean_of
from homogcli.reporting.terminal import all_lines

SHAPE = (3, 2, 8, len(KS), 3, 2, 2)  # fraction, ratio, geometry, k, method, bc, mesh
GRID = {
    "k": list(KS),
    "methods": CELL_BCS,
    "bcs": BCS,
    "meshes": MESHES,
    "parameters": {"volume_fraction": FRACTIONS, "diffusivity_ratio": RATIOS},
}


def along(axis, values):
    return np.reshape(values, [-1 if a == axis else 1 for a in range(len(SHAPE))])


@pytest.fixture
def world():
    geometries = np.ones(SHAPE) * along(2, np.linspace(0.95, 1.05, 8))
    methods = np.ones(SHAPE) * along(4, [1, 1.04, 0.98])
    E_U = geometries * methods * along(3, np.linspace(0.01, 0.1, len(KS))) * along(6, [1, 1.05])
    E_U = E_U * along(1, [1, 2])
    E_J = geometries * np.stack([np.linspace(0.2, 0.75, 10), np.linspace(0.3, 1, 10)]).reshape(
        2, 1, 10, 1, 1, 1
    )
    return {"E_U": E_U, "E_J_G": E_J, "E_J_eff_G": 2 * E_J}


def verdicts(made_up, world):
    return {claim.statement: claim.verdict for claim in judge_claims(made_up(**world, **GRID))}


def test_every_claim_can_be_reproduced(made_up, world):
    assert list(verdicts(made_up, world).values()) == ["reproduced"] * 14


@pytest.mark.parametrize(
    ("statement", "array", "factor"),
    [
        ("Periodic and confined cells are alike", "E_U", along(4, [1, 1, 0.5])),
        ("Periodic and confined cells beat uniform ones", "E_U", along(4, [1, 0.9, 1])),
        ("The three cell BCs converge at large k for ratio 10", "E_U", along(4, [1, 1.3, 1])),
        ("Confined beats periodic at large k for ratio 100", "E_U", along(4, [1, 1, 1.04])),
        ("Errors are lower at ratio 10 than at ratio 100", "E_U", along(1, [3, 1])),
        ("BC1 and BC2 are alike", "E_U", along(5, [1, 1.3])),
        ("Volume fraction matters little", "E_U", along(0, [0.5, 1, 1.5])),
        ("R lies within about 1.02 to 1.1", "E_U", along(6, [1, 1.1])),
        ("R lies within about 1.02 to 1.1", "E_U", along(6, [1, 0.96])),
        ("E_J runs from about 0.2 to 0.75 at ratio 10", "E_J_G", along(1, [0.5, 1])),
        ("E_J runs from about 0.3 to 1 at ratio 100", "E_J_G", along(1, [1, 1.5])),
        ("E_J runs from about 0.3 to 1 at ratio 100", "E_J_G", along(3, np.linspace(1, 4, len(KS)))),
        ("The three cell BCs are alike in E_J", "E_J_G", along(4, [1, 1.2, 1.2])),
        ("The solution error is lower than the flux error", "E_U", 100),
        ("The fine D gives a better flux than D_eff", "E_J_eff_G", 0.1),
    ],
)
def test_every_claim_can_fail(made_up, world, statement, array, factor):
    world[array] = world[array] * factor
    assert verdicts(made_up, world)[statement] == "not reproduced"


def test_a_verdict_that_leans_on_its_tolerance_says_so(made_up, world):
    world["E_U"] = world["E_U"] * along(5, [1, 1.08]) * along(0, [0.8, 1, 1]) * along(6, [1, 1.12 / 1.05])
    world["E_J_G"] = world["E_J_G"] * along(1, [1, 1.2])
    claims = judge_claims(ensemble := made_up(**world, **GRID))
    assert {claim.verdict for claim in claims} == {"reproduced"}
    assert {
        claim.statement: claim.halved_verdict for claim in claims if claim.halved_verdict != claim.verdict
    } == {
        "The three cell BCs converge at large k for ratio 10": "partly",
        "BC1 and BC2 are alike": "not reproduced",
        "Volume fraction matters little": "partly",
        "R lies within about 1.02 to 1.1": "not reproduced",
        "E_J runs from about 0.3 to 1 at ratio 100": "not reproduced",
    }
    assert "matters little (with the tolerance halved: partly)" in "".join(
        all_lines([error_passages(ensemble, claims)])
    )


def test_errors_that_fall_with_k(made_up, world):
    reversed_k = {name: values[:, :, :, ::-1] for name, values in world.items()}
    assert verdicts(made_up, reversed_k)["Errors grow with k"] == "not reproduced"


def test_the_independent_implementation_contradicts_the_flux_claims(made_up, world, reference):
    with open(reference / "ensemble_means.csv") as file:
        for row in csv.DictReader(file):
            at = (KS.index(int(row["k"])), CELL_BCS.index(row["cell_bc"]))
            for name in ("E_J", "E_J_eff"):
                values = world[f"{name}_G"][:, RATIOS.index(int(row["diffusivity_ratio"]))]
                values[:, :, *at, :, MESHES.index(row["mesh"])] = float(row[name])
    found = verdicts(made_up, world)
    assert found["E_J runs from about 0.3 to 1 at ratio 100"] == "not reproduced"
    assert found["The fine D gives a better flux than D_eff"] == "not reproduced"


def test_no_claims_without_the_papers_grid(made_up, world):
    assert not judge_claims(made_up(**world, **GRID | {"k": [*KS[:-1], 60]}))
    assert not judge_claims(made_up(**{name: values[:, :, :1] for name, values in world.items()}, **GRID))
    assert not judge_claims(made_up(**world, **GRID, scheme="two-point"))
    assert not judge_claims(made_up(**world, **GRID, extent=np.full((3, 2, 8, 2), 120)))


def test_too_few_geometries_leave_a_comparison_open():
    assert within(np.array([1.0, 2.0]), np.array([1.2, 1.1]), 0.1) is Ruling.OPEN
    assert about(mean_of(np.array([1.0, 2.0])), 1, 1) is Ruling.OPEN
    assert about(mean_of(np.array([1.49, 1.51])), 1, 1) is Ruling.FAILS


@pytest.mark.parametrize(
    ("holds", "fails", "open_", "expected"),
    [
        (19, 1, 0, "reproduced"),
        (6, 0, 4, "reproduced"),
        (5, 0, 5, "undecided"),
        (9, 1, 0, "partly"),
        (5, 5, 0, "partly"),
        (4, 6, 0, "not reproduced"),
        (0, 4, 6, "not reproduced"),
    ],
)
def test_tally_to_verdict(holds, fails, open_, expected):
    assert verdict([Ruling.HOLDS] * holds + [Ruling.FAILS] * fails + [Ruling.OPEN] * open_) == expected
