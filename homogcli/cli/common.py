"""What the commands on one medium share: option types and printing."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Any

import click

from homogcli.errors import InputError, collected_warnings, warn
from homogcli.machine import LEAST_KEPT_BYTES, format_bytes, parse_memory
from homogcli.model.names import choose
from homogcli.model.sizes import format_size
from homogcli.sample.record import plain
from homogcli.schemes import SCHEMES

if TYPE_CHECKING:
    from homogcli.model.medium import Medium

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
refine_option = click.option(
    "--refine",
    type=click.IntRange(1),
    metavar="N",
    help="Elements per block edge in a cell.  [default: 3, or 1 beyond a million elements]",
)


def _noted_if_low(ctx: click.Context, param: click.Parameter, size: str | None) -> str | None:
    if size is not None and parse_memory(size) < LEAST_KEPT_BYTES:
        least = format_bytes(LEAST_KEPT_BYTES)
        click.echo(f"Below {least}, --memory sizes the pieces, but the libraries may take more.", err=True)
    return size


memory_option = click.option(
    "--memory",
    metavar="SIZE",
    callback=_noted_if_low,
    help="The most memory to use, such as 4GB.  [default: what the machine has]",
)


def pieces_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --memory and --scheduler to a command, and run all of it within them."""

    @wraps(command)
    def within(memory: str | None, scheduler: str | None, **others: Any) -> None:
        from homogcli.pieces.resources import resources

        with resources(memory, scheduler):
            command(**others)

    text = "A Dask scheduler's address or file, for the pieces of a scan that does not fit in memory."
    return memory_option(click.option("--scheduler", metavar="ADDRESS", help=text)(within))


class Name(click.ParamType):
    """One of `names`, in any case."""

    name = "name"

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return f"[{'|'.join(self.names)}]"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            return choose(value, self.names, "it")
        except InputError as error:
            self.fail(str(error), param, ctx)


def scheme_option(*more: str, text: str = "", default: str = "cvfe") -> Callable[[Any], Any]:
    meaning = "cvfe is the paper's, two-point that of simulators and TauFactor."
    return click.option(
        "--scheme", type=Name((*SCHEMES, *more)), help=f"{meaning}{text}  [default: {default}]"
    )


class Tolerance(click.ParamType):
    """A positive number, or a percentage."""

    name = "tolerance"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text = str(value).strip()
        try:
            number = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            number = math.nan
        if not 0 < number <= 1:
            self.fail(
                f"{value!r} is not a relative error. Give a number above 0 and up to 1, such as 0.05 or 5%.",
                param,
                ctx,
            )
        return number


@contextmanager
def warnings_last() -> Iterator[None]:
    """Hold warnings back until the block has printed its results, so that they are not scrolled away."""
    try:
        with collected_warnings() as caught:
            yield
    finally:
        for warning in caught:
            warn(str(warning), type(warning))


def scheme_note(scheme: str) -> str:
    """Return the scheme's name to append to a list of settings, or "" for the default scheme."""
    return "" if scheme == next(iter(SCHEMES)) else f", {scheme}"


def figure(value: float, digits: int = 6) -> str:
    return "-" if math.isnan(value) else f"{value + 0.0:.{digits}g}"


def medium_line(path: Path, medium: "Medium") -> str:
    line = f"{click.format_filename(path)}: {format_size(medium.shape)} blocks"
    if medium.axes != ("x", "y", "z")[: medium.dim]:
        line += f" along {' and '.join(medium.axes)}"
    if set(medium.spacing) != {1} or medium.unit:
        ends = ((min(widths), max(widths)) for widths in medium.grid.widths)
        line += ", spacing " + ", ".join(" to ".join(dict.fromkeys(map(figure, pair))) for pair in ends)
        line += f" {medium.unit}" if medium.unit else ""
        line += f" (from {medium.spacing_from})" if medium.spacing_from else ""
    if falling := medium.falling_axes:
        line += f", {' and '.join(falling)} against the file's coordinates"
    if medium.threshold is not None:
        levels = medium.threshold if isinstance(medium.threshold, tuple) else [medium.threshold]
        line += f", threshold {' and '.join(map(figure, levels))}"
    return line


def pieces_line(pieces: Mapping[str, Any], axes: Sequence[str]) -> str:
    """Return the sentence that says what was solved in pieces, given them as a record has them."""
    ends = zip(axes, pieces["low"], pieces["high"], strict=True)
    ranges = ", ".join(
        f"{figure(low)} to {figure(high)} along {axis}" for axis, low, high in ends if high >= 0
    )
    how = f"columns: {pieces['count']:,}, passes: {pieces['passes']}"
    return fill(f"Solved in pieces ({how}). The two-point D_eff is guaranteed to lie within {ranges}.", 100)


def echo_table(rows: Sequence[Sequence[str]]) -> None:
    """Print rows as a table, with the first column aligned left and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for label, *cells in rows:
        padded = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        click.echo("  ".join(["", label.ljust(widths[0]), *padded]).rstrip())


def echo_json(content: Any) -> None:
    """Print strict JSON, in which NaN and infinity are null."""
    finite = json.loads(json.dumps(plain(content)), parse_constant=lambda _: None)
    click.echo(json.dumps(finite))
