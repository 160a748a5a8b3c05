"""A claim of the paper is split into comparisons, and their tally gives the verdict."""

from collections.abc import Sequence
from enum import Enum

import numpy as np

from homogcli.reporting.statistics.estimates import Estimate, difference, ratio

# The paper does not quantify "alike" and "about", so these relative tolerances are ours.
ALIKE = 0.10
ABOUT = 0.25
BY_CHANCE = 0.05  # the share of comparisons in which a 95% interval misleads

VERDICTS = ("reproduced", "partly", "not reproduced", "undecided")
HINDSIGHT = (
    "The paper puts no number on 'alike', 'little' or 'about'. These rules are ours, and were settled with "
    "the results of the paper's study in view; the verdict on R depends on them. So each verdict is also "
    f"given with the tolerances halved, to {ALIKE / 2:.0%} and {ABOUT / 2:.1%}."
)
RULES = (
    "Each claim is split into comparisons, one for each setting that it covers. A comparison of two errors "
    "is paired by geometry.",
    "Below: holds if the 95% interval of the difference lies below 0, fails if above, and is open otherwise.",
    f"Within x% ({ALIKE:.0%} for 'alike', {ABOUT:.0%} for 'little'): holds if the ratio of the means is that "
    "close to 1, fails if its whole 95% interval is further off, and is open otherwise.",
    f"About a number: holds if the mean is within {ABOUT:.0%} of it, fails if its whole 95% interval is "
    "further off, and is open otherwise.",
    f"Verdict, if at most {BY_CHANCE:.0%} of the comparisons fail: reproduced if more than half hold, else "
    "undecided. If more fail: not reproduced if more fail than hold, else partly.",
)


class Ruling(Enum):
    HOLDS = "hold"
    FAILS = "fail"
    OPEN = "open"


def below(a: np.ndarray, b: np.ndarray) -> Ruling:
    return {-1: Ruling.HOLDS, 0: Ruling.OPEN, 1: Ruling.FAILS}[difference(a, b).sign]


def within(a: np.ndarray, b: np.ndarray, tolerance: float) -> Ruling:
    quotient = ratio(a, b)
    gap = abs(quotient.mean - 1)
    if gap <= tolerance:
        return Ruling.HOLDS
    return Ruling.FAILS if gap - quotient.margin > tolerance else Ruling.OPEN


def about(estimate: Estimate, low: float, high: float, tolerance: float = ABOUT) -> Ruling:
    """Judge whether the mean lies between `low` and `high`, each widened by the relative tolerance."""
    gap = max(low * (1 - tolerance) - estimate.mean, estimate.mean - high * (1 + tolerance))
    if gap <= 0:
        return Ruling.HOLDS
    return Ruling.FAILS if gap > estimate.margin else Ruling.OPEN


def both(first: Ruling, second: Ruling) -> Ruling:
    if Ruling.FAILS in (first, second):
        return Ruling.FAILS
    return first if first is second else Ruling.OPEN


def verdict(rulings: Sequence[Ruling]) -> str:
    holds, fails = rulings.count(Ruling.HOLDS), rulings.count(Ruling.FAILS)
    if fails <= BY_CHANCE * len(rulings):
        return "reproduced" if holds > len(rulings) / 2 else "undecided"
    return "not reproduced" if fails > holds else "partly"


def tally(rulings: Sequence[Ruling]) -> str:
    """Return the counts of the rulings as text, such as '30 hold, 2 open'."""
    return ", ".join(f"{rulings.count(kind)} {kind.value}" for kind in Ruling if kind in rulings)
