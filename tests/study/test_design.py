import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from homogcli import Medium
from homogcli.study.config.load import load_study
from homogcli.study.design import Design, Resolution, boxes, points, remainder
from homogcli.study.outline import medium_key

GRID = Design(
    tuple(Resolution((k, k), 1, 3) for k in (2, 3, 4)), ("periodic", "uniform"), ("BC1", "BC2"), ("varying",)
)


@given(st.sets(st.sampled_from(list(points(GRID)))))
def test_boxes_hold_each_point_once(wanted):
    assert sorted(point for box in boxes(sorted(wanted)) for point in points(box)) == sorted(wanted)


def test_a_new_method_is_one_box():
    assert remainder(GRID, (GRID._replace(methods=("uniform",)),)) == (GRID._replace(methods=("periodic",)),)


def test_keys_are_pinned(config, monkeypatch):
    """A change here would orphan all stored work."""
    monkeypatch.setattr("homogcli.version.NUMERICS_VERSION", 1)
    D = np.arange(6.0).reshape(2, 3)
    assert medium_key(Medium(D, (1.0, 2.0))) == medium_key(Medium(np.asfortranarray(D), (1, 2)))
    assert medium_key(Medium(D, (1.0, 2.0))).hex() == "a47b35ae4ae15426eeed10924badd19c"
    assert load_study(config()).ensembles["a"].source((1, 2)).hex() == "643254af24ddf9866d972973bdc9d878"
    others = Medium(D, (1, 2)), Medium(D, (2, 1)), Medium(D.reshape(3, 2), (1, 2)), Medium(D + 1e-15, (1, 2))
    assert len({medium_key(sample) for sample in others}) == 4
