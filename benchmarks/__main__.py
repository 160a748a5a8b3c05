"""python -m benchmarks [GROUP]...: measure, and rewrite each group's table on its page in docs/.

Targets are printed here, and stay out of the manual.
"""

import re
import sys
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

from homogcli import LooseBoundsWarning

GROUPS = ("rivals", "images", "transient", "studies", "growth", "startup", "cliffs", "limits")
OPTIONAL = ("electrode", "large_scan", "analysis", "reservoir", "wells", "faults", "coverage", "resolution")
DOCS = Path(__file__).parent.parent / "docs"


def _line(row: dict[str, Any]) -> str:
    verdict = [] if row["met"] is None else [row["target"], "met" if row["met"] else "**missed**"]
    return f"| {' | '.join([row['work'], row['measured'], *verdict])} |"


def main(groups: list[str]) -> int:
    if unknown := set(groups) - {*GROUPS, *OPTIONAL}:
        raise SystemExit(f"No such group: {', '.join(unknown)}. Use: {', '.join(GROUPS + OPTIONAL)}.")
    warnings.simplefilter("ignore", LooseBoundsWarning)
    missed = False
    for group in groups or GROUPS:
        rows = []
        for row in import_module(f"benchmarks.{group}").rows():
            print(_line(row), flush=True)
            rows.append(row)
        table = [
            "| work | measured |",
            "| --- | --- |",
            *(f"| {r['work']} | {r['measured']} |" for r in rows),
        ]
        (page,) = (page for page in DOCS.glob("*.md") if f"<!-- {group} -->".encode() in page.read_bytes())
        before, _, after = re.split(f"<!-- /?{group} -->", page.read_text(encoding="utf-8"))
        page.write_text(
            "\n".join([f"{before}<!-- {group} -->", *table, f"<!-- /{group} -->{after}"]), encoding="utf-8"
        )
        missed |= any(row["met"] is not None and not row["met"] for row in rows)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
