"""The summary of any study fits in 40 lines."""

import numpy as np
import pytest

from homogcli.reporting.error_text import error_passages
from homogcli.reporting.terminal import Passage, Rank, all_lines, summary_lines


@pytest.mark.parametrize("count", [1, 3, 8, 60])
def test_no_ensemble_is_shown_without_an_answer_and_word_of_its_notices(made_up, count):
    E_U = 0.01 * np.random.default_rng(0).random((4, 5, 2, 2, 1, 1))
    keys = {"k": [2, 4], "methods": ["periodic", "uniform"], "parameters": {"radius": [1, 2, 3, 4]}}
    ensembles = (made_up(E_U, name=f"e{n}", warnings=["One.", "Two."], **keys) for n in range(count))
    sections = [error_passages(ensemble, []) for ensemble in ensembles]
    lines = summary_lines(sections, 39)
    shown = "\n".join(lines).split("== ")[1:]
    assert len(lines) <= 39 < len(all_lines(sections))
    assert all("Which k?" in text and ("warned: Two." in text or "read 2 notices" in text) for text in shown)
    assert len(shown) == count or f"{count - len(shown)} more ensembles" in lines[-1]
    assert "How wrong?" in shown[0] or count > 3
    assert "full" in lines[-1]


def test_what_fits_is_printed_whole_and_a_long_table_is_cut():
    section = [Passage(Rank.RESULT, [*(f"row {n}" for n in range(30)), ""], divisible=True)]
    assert summary_lines([section], 31) == all_lines([section])
    assert summary_lines([section], 10)[:9] == [*(f"row {n}" for n in range(7)), "  …", ""]
