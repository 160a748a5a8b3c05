"""How a claim of the paper is judged: it is split into comparisons, and their tally is the verdict."""

from collections.abc import Sequence
from enum import Enum

import numpy as np

from homogcli.report.statistics import Estimate, difference, ratio

# The paper puts no number on its words, so these are ours.
ALIKE = 0.10
ABOUT = 0.25
BY_CHANCE = 0.05  # the share of comparisons in which a 95% interval misleads

VERDICTS = ("reproduced", "partly", "not reproduced", "undecided")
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


class Outcome(Enum):
    HOLDS = "hold"
    FAILS = "fail"
    OPEN = "open"


def below(a: np.ndarray, b: np.ndarray) -> Outcome:
    return {-1: Outcome.HOLDS, 0: Outcome.OPEN, 1: Outcome.FAILS}[difference(a, b).sign]


def within(a: np.ndarray, b: np.ndarray, tolerance: float) -> Outcome:
    quotient = ratio(a, b)
    gap = abs(quotient.mean - 1)
    if gap <= tolerance:
        return Outcome.HOLDS
    return Outcome.FAILS if gap - quotient.margin > tolerance else Outcome.OPEN


def about(estimate: Estimate, low: float, high: float) -> Outcome:
    """Is the mean in the range, give or take?"""
    gap = max(low * (1 - ABOUT) - estimate.mean, estimate.mean - high * (1 + ABOUT))
    if gap <= 0:
        return Outcome.HOLDS
    return Outcome.FAILS if gap > estimate.margin else Outcome.OPEN


def both(first: Outcome, second: Outcome) -> Outcome:
    if Outcome.FAILS in (first, second):
        return Outcome.FAILS
    return first if first is second else Outcome.OPEN


def verdict(outcomes: Sequence[Outcome]) -> str:
    holds, fails = outcomes.count(Outcome.HOLDS), outcomes.count(Outcome.FAILS)
    if fails <= BY_CHANCE * len(outcomes):
        return "reproduced" if holds > len(outcomes) / 2 else "undecided"
    return "not reproduced" if fails > holds else "partly"


def tally(outcomes: Sequence[Outcome]) -> str:
    """Such as '30 hold, 2 open'."""
    return ", ".join(f"{outcomes.count(kind)} {kind.value}" for kind in Outcome if kind in outcomes)
