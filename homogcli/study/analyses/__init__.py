"""An analysis is something that a study measures of each medium. This table of them imports no NumPy."""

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
