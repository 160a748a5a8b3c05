"""The options that describe the user's own problem, shared by `solve` and `recommend`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from homogcli.cli.medium_options import Command

if TYPE_CHECKING:
    from homogcli.model.medium import Medium

_PER_BLOCK = {
    "source": "Inflow per volume: a number, one per label as in 0=0,1=2, or a file.",
    "capacity": "Storage per volume, given like the source.  [default: the file's porosity, or 1]",
    "initial": "u at time 0, given like the source.  [default: 0]",
}


def problem_options(command: Command) -> Command:
    """Add the problem's options to a command. `ProblemOptions.take` collects their values."""
    for name, text in reversed(_PER_BLOCK.items()):
        command = click.option(f"--{name}", metavar="VALUES", help=text)(command)
    command = click.option(
        "--times",
        multiple=True,
        metavar="T,...",
        help="Solve in time, at these times; 1..1e4:9 gives 9 at equal ratios.",
    )(command)
    return click.option(
        "--side",
        multiple=True,
        metavar="SIDE=CONDITION",
        help="Your own sides, such as xmin=1, xmax=flux:-2 or y=transfer:0.5:20 (coefficient, outside "
        "value); repeatable. The others are sealed.",
    )(command)


@dataclass
class ProblemOptions:
    sides: str | None
    times: list[float] | None  # ascending
    per_block: dict[str, str | None]

    @classmethod
    def take(cls, options: dict[str, Any]) -> "ProblemOptions":
        """Remove the problem's options from a command's keywords, which leaves those of `read_medium`."""
        from homogcli.model.transient import parse_times

        sides, times = options.pop("side"), options.pop("times")
        if wrong := [text for text in sides if "=" not in text]:
            raise click.UsageError(
                f"--side cannot be {wrong[0]!r}. Give a side and its condition, as in xmin=1."
            )
        moments = sorted(set(parse_times(",".join(times)).tolist())) if times else None
        return cls(",".join(sides) or None, moments, {name: options.pop(name) for name in _PER_BLOCK})

    def on(self, medium: "Medium", options: Mapping[str, Any]) -> tuple[dict[str, Any], list[Path]]:
        """Return the keywords for `compare` or `recommend` on a medium, and the files that were read for
        them.
        """
        from homogcli.api.problems import block_values

        found = {key: block_values(given, medium, key, options) for key, given in self.per_block.items()}
        files = [file for _, its in found.values() for file in its]
        return {key: values for key, (values, _) in found.items()} | {"times": self.times}, files

    def capacity_note(self, medium: "Medium") -> str:
        default = "1" if medium.capacity is None else "the file's porosity"
        note = f"capacity {self.per_block['capacity'] or default}, from u = {self.per_block['initial'] or 0}"
        return note + f"; D is taken in {medium.unit}² per unit of time" * bool(medium.unit)
