"""Messages offer only the remedies that can help with the user's medium and options."""

from contextvars import Context
from pathlib import Path

import numpy as np
import pytest

import homogcli
from homogcli import Medium, remedies
from homogcli.errors import InputError, SolveError
from homogcli.linalg.multigrid import krylov
from tests.support import forced_solver

WALL = np.array([[1, 1e-20, 1]] * 2)


def message(action, medium, options=()):
    """Of the error that the action raises, once the medium and the options are noted."""

    def run():
        remedies.note_options(options)
        remedies.note_medium(medium)
        with pytest.raises((InputError, SolveError)) as caught:
            action(medium)
        return str(caught.value)

    return Context().run(run)


@pytest.mark.parametrize(
    ("medium", "remedy"),
    [
        (Medium(WALL), "Use 0 for blocks that hardly conduct."),
        (Medium(WALL < 1, phases={0: 1, 1: 1e-20}), "Use 0 for a phase that hardly conducts."),
        (
            Medium(WALL, active=True),
            "Set the permeabilities and multipliers that are too small to matter to 0.",
        ),
        (
            Medium(WALL > 0, resistances=(1e20, 0)),
            "Give an infinite resistance to faces that hardly conduct.",
        ),
        (Medium([[1, 1, 1], [1, 0, 1]], (1, 1e-9)), "Check that spacing has one unit for all axes."),
    ],
)
def test_a_flux_lost_in_rounding_is_blamed_on_what_the_medium_has(medium, remedy):
    assert message(homogcli.effective_diffusivity, medium).endswith(f"lost in rounding. {remedy}")


@pytest.mark.parametrize(
    ("files", "options", "remedy"),
    [
        ((Path("scan.tif"),), ["phases"], "Use crop to take a part"),
        ((Path("scan.tif"),), ["phases", "crop"], "Take a smaller part"),
        ((), [], "Take a smaller part"),
    ],
)
def test_neither_zeros_nor_a_crop_are_advised_twice(monkeypatch, media, files, options, remedy):
    medium = Medium(media("zeros", (30, 30)), files=files)
    monkeypatch.setattr(krylov, "MOST_STEPS", 1)
    with forced_solver("iterative"):
        said = message(homogcli.solve, medium, options)
    assert said == f"the iterative solve did not converge. {remedy}, since small media are solved directly."
    monkeypatch.setattr("homogcli.machine.usable_memory", lambda: 1000)
    assert message(homogcli.solve, medium, options).endswith(f". {remedy}.")


def test_a_medium_counts_only_while_it_is_in_use():
    def run():
        first = remedies.note_medium(Medium([[1, 0]]))
        second = remedies.note_medium(Medium(WALL))
        said = [remedies.zero_the_poorest()]
        del second
        said.append(remedies.zero_the_poorest())
        del first
        return [*said, remedies.zero_the_poorest()]

    general = "use 0 for a phase that hardly conducts"
    assert Context().run(run) == ["use 0 for blocks that hardly conduct", "", general]
