import numpy as np
import pytest
from scipy import stats

from homogcli.reporting.statistics.estimates import difference, mean_of, ratio
from homogcli.reporting.text import number


def test_interval_is_students_and_skips_missing_geometries():
    sample = np.array([1.0, np.nan, 2.0, 4.0, 8.0])
    estimate = mean_of(sample)
    low, high = stats.ttest_1samp([1, 2, 4, 8], 0).confidence_interval()
    assert estimate.count == 4
    assert (estimate.mean - estimate.margin, estimate.mean + estimate.margin) == pytest.approx((low, high))


def test_one_geometry_has_no_interval_and_none_has_no_mean():
    assert np.isnan(mean_of(np.array([3.0])).margin)
    nothing = mean_of(np.array([np.nan]))
    assert (nothing.count, nothing.sign) == (0, 0)


def test_pairing_finds_a_difference_that_the_spread_of_geometries_hides():
    rng = np.random.default_rng(0)
    a = rng.uniform(1, 2, 30)
    b = a + 0.01 + 0.002 * rng.normal(size=30)
    assert mean_of(b).mean - mean_of(a).mean < mean_of(a).margin
    assert (difference(a, b).sign, difference(b, a).sign) == (-1, 1)


def test_interval_of_a_ratio_covers_the_truth_95_times_in_100():
    rng = np.random.default_rng(1)
    b = rng.uniform(1, 3, (2000, 40))
    a = 1.5 * b + rng.normal(0, 0.3, b.shape)
    covered = [abs(R.mean - 1.5) < R.margin for R in map(ratio, a, b)]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)


def test_rounding_noise_gives_no_ratio_and_no_winner():
    a, b = np.array([3e-16, 3.1e-16]), np.array([1e-16, 1.1e-16])
    assert ratio(a, b).count == 0
    assert difference(a, b).sign == 0


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.1, "0.100"), (0.09996, "0.100"), (1234.5, "1234"), (0, "0"), (np.nan, "-"), (-3e-7, "-3.0e-07")],
)
def test_numbers_keep_their_digits(value, text):
    assert number(value) == text
