"""The table of analyses: what a study can measure of each medium. No NumPy."""

from typing import TYPE_CHECKING

from homogcli.lazy import load

if TYPE_CHECKING:
    from homogcli.study.analyses.analysis import Analysis

ANALYSES = {
    "errors": "study.analyses.errors:Errors",
    "properties": "study.analyses.properties:PropertyAnalysis",
}


def analysis_named(name: str) -> "type[Analysis]":
    return load(ANALYSES[name])
