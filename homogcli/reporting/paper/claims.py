"""This module compares each claim of the paper's section 4 with our results.

Unless it says otherwise, a claim is about the constant mesh at volume fraction 0.5, like the paper's figures.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

from homogcli.reporting.paper import verdicts
from homogcli.reporting.paper.points import FRACTIONS, KS, Pairs, PaperGrid, covers_the_paper, points
from homogcli.reporting.paper.verdicts import ABOUT, ALIKE, Ruling, about, below, both, within
from homogcli.reporting.statistics.ensemble import EnsembleView
from homogcli.reporting.statistics.estimates import mean_of, ratio
from homogcli.reporting.text import span


@dataclass(frozen=True, repr=False)
class Claim:
    statement: str
    paper: str  # what the paper gives, and where
    ours: str
    rule: str
    rulings: list[Ruling]
    chart: str  # the kind of chart that shows it
    halved_rulings: list[Ruling] | None = None  # with half the tolerance, if the rule has one

    @property
    def verdict(self) -> str:
        return verdicts.verdict(self.rulings)

    @property
    def halved_verdict(self) -> str:
        return verdicts.verdict(self.halved_rulings or self.rulings)

    def __repr__(self) -> str:
        return f"Claim({self.statement}: {self.verdict})"


def verdict_counts(claims: Sequence[Claim]) -> str:
    """Return a text such as '9 reproduced, 1 partly'."""
    found = [claim.verdict for claim in claims]
    return ", ".join(f"{found.count(kind)} {kind}" for kind in verdicts.VERDICTS if kind in found)


def _quotients(pairs: Pairs, digits: int = 3) -> str:
    values = [ratio(a, b).mean for a, b in pairs]
    return span(min(values), max(values), digits)


def _lower(statement: str, paper: str, what: str, rule: str, pairs: Pairs, chart: str) -> Claim:
    rulings = [below(a, b) for a, b in pairs]
    return Claim(statement, paper, f"{what} is {_quotients(pairs)}", rule, rulings, chart)


def _alike(
    statement: str, paper: str, what: str, where: str, pairs: Pairs, chart: str, tolerance: float = ALIKE
) -> Claim:
    rulings, halved = ([within(a, b, allowed) for a, b in pairs] for allowed in (tolerance, tolerance / 2))
    rule = f"Within {tolerance:.0%}, {where}"
    return Claim(statement, paper, f"{what} is {_quotients(pairs)}", rule, rulings, chart, halved)


def _cell_bc_claims(grid: PaperGrid) -> Iterator[Claim]:
    similar = points([10], KS[:-1], ["confined"]) + points([100], KS[:-2], ["confined"])
    yield _alike(
        "Periodic and confined cells are alike",
        "Alike for k ≤ 20 at ratio 10 and k ≤ 15 at ratio 100 (its fig. 4)",
        "E_U, confined over periodic,",
        "at those k",
        grid.pairs(similar, method="periodic"),
        "paired",
    )
    better = ("periodic", "confined")
    yield _lower(
        "Periodic and confined cells beat uniform ones",
        "For k ≤ 20 at ratio 10 and every k at ratio 100 (its fig. 4)",
        "Their E_U over uniform's",
        "Below uniform, at those k",
        grid.pairs(points([10], KS[:-1], better) + points([100], KS, better), method="uniform"),
        "paired",
    )
    yield _alike(
        "The three cell BCs converge at large k for ratio 10",
        "Similar for k > 20 (its fig. 4)",
        "At k = 30, the others' E_U over uniform's",
        "at k = 30",
        grid.pairs(points([10], [30], better), method="uniform"),
        "paired",
    )
    yield _lower(
        "Confined beats periodic at large k for ratio 100",
        "Slightly better for 15 ≤ k ≤ 30 (its fig. 4)",
        "E_U, confined over periodic,",
        "Below periodic, at those k",
        grid.pairs(points([100], KS[-3:], ["confined"]), method="periodic"),
        "paired",
    )


def _trend_claims(grid: PaperGrid) -> Iterator[Claim]:
    steps = [
        pair
        for measure, (k, following) in product(("E_U", "E_J"), pairwise(KS))
        for pair in grid.pairs(points(ks=[k], measure=measure), k=following)
    ]
    yield _lower(
        "Errors grow with k",
        "Both E_U and E_J (its figs. 4 and 5)",
        "The error at one k over that at the next",
        "E_U and E_J below their values at the next k",
        steps,
        "solution-error",
    )
    yield _alike(
        "BC1 and BC2 are alike",
        "Little effect on E_U (its fig. 4)",
        "E_U, BC2 over BC1,",
        "at every k",
        grid.pairs([at for at in points() if at.bc == "BC2"], bc="BC1"),
        "solution-error",
    )
    yield _alike(
        "Volume fraction matters little",
        "No significant differences between 0.25, 0.5 and 0.75 (its section 4.1)",
        "E_U at 0.25 and 0.75 over that at 0.5",
        "at every k",
        grid.pairs(points(fraction=0.25) + points(fraction=0.75), fraction=0.5),
        "effect-of-volume_fraction",
        ABOUT,
    )
    yield _lower(
        "Errors are lower at ratio 10 than at ratio 100",
        "Generally lower, on the varying mesh (its section 4.2)",
        "E_U at ratio 10 over that at 100",
        "Below ratio 100, on the varying mesh for k = 2 to 6",
        grid.pairs(points([10], KS[:5], mesh="varying"), ratio=100),
        "solution-error",
    )
    small = [at for fraction in FRACTIONS for at in points(ks=KS[:5], fraction=fraction, mesh="varying")]
    meshes = grid.pairs(small, mesh="constant")
    rulings, halved = (
        [about(ratio(a - b, b), 0.02, 0.1, allowed) for a, b in meshes] for allowed in (ABOUT, ABOUT / 2)
    )
    yield Claim(
        "R lies within about 1.02 to 1.1",
        "1.02 to 1.1 for k = 2 to 6, at any volume fraction (its fig. 6)",
        f"R is {_quotients(meshes)}",
        "R − 1 about 0.02 to 0.1, at those k and every volume fraction",
        rulings,
        "mesh-ratio",
        halved,
    )


def _flux_range(grid: PaperGrid, contrast: int, first: float, last: float) -> Claim:
    starts, ends = (
        [mean_of(grid.sample(at)) for at in points([contrast], [k], measure="E_J")] for k in (2, 30)
    )
    start, end = (span(min(e.mean for e in side), max(e.mean for e in side), 2) for side in (starts, ends))
    rulings, halved = (
        [
            both(about(a, first, first, allowed), about(b, last, last, allowed))
            for a, b in zip(starts, ends, strict=True)
        ]
        for allowed in (ABOUT, ABOUT / 2)
    )
    return Claim(
        f"E_J runs from about {first:g} to {last:g} at ratio {contrast}",
        f"{first:g} to {last:g} as k grows (its fig. 5)",
        f"{start} at k = 2; {end} at k = 30",
        f"Each curve about {first:g} at k = 2 and about {last:g} at k = 30",
        rulings,
        "flux-error",
        halved,
    )


def _flux_claims(grid: PaperGrid) -> Iterator[Claim]:
    yield _flux_range(grid, 10, 0.2, 0.75)
    yield _flux_range(grid, 100, 0.3, 1)
    yield _alike(
        "The three cell BCs are alike in E_J",
        "Comparable, with uniform slightly better at some k (its fig. 5)",
        "The others' E_J over periodic's",
        "at every k",
        grid.pairs(points(methods=["uniform", "confined"], measure="E_J"), method="periodic"),
        "flux-error",
    )
    yield _lower(
        "The solution error is lower than the flux error",
        "E_J is much higher than E_U (its figs. 4 and 5)",
        "E_U over E_J",
        "E_U below E_J, at every k",
        grid.pairs(points(), measure="E_J"),
        "flux-error",
    )
    better, uniform = (
        grid.pairs(points(methods=methods, measure="E_J"), measure="E_J_eff")
        for methods in (["periodic", "confined"], ["uniform"])
    )
    yield Claim(
        "The fine D gives a better flux than D_eff",
        "More accurate in preliminary testing (its section 4.1)",
        f"E_J over E_J_eff is {_quotients(better, 2)} with periodic or confined cells, "
        f"and {_quotients(uniform, 2)} with uniform ones",
        "E_J below E_J_eff, at every k",
        [below(a, b) for a, b in better + uniform],
        "flux-error",
    )


def judge_claims(ensemble: EnsembleView) -> list[Claim]:
    """Return the paper's claims judged by our numbers, or none if the ensemble lacks the paper's settings."""
    if not covers_the_paper(ensemble):
        return []
    grid = PaperGrid(ensemble)
    return [*_cell_bc_claims(grid), *_trend_claims(grid), *_flux_claims(grid)]
