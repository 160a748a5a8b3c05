"""The MEDIUM argument and its options, shared by every command that reads one."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

# name: (metavar, help). The values stay strings: read_medium parses them.
_OPTIONS = {
    "phases": (
        "LABEL=D,...",
        "Diffusivity of each label or range, such as 0=0.01,1..255=1; 1=5:5:0.2 gives x, y and z. "
        "'values' takes the labels as diffusivities.",
    ),
    "threshold": (
        "otsu|VALUE,...",
        "Make label 0 below this value and label 1 from there up. Several values make more labels, and so "
        "does otsu where --phases has the labels 0, 1, 2, ...",
    ),
    "median": ("N", "Filter the grey levels first, by the median of N blocks along each axis."),
    "bin": ("N", "Average the grey levels in boxes of N blocks along each axis."),
    "mask": ("cylinder[:AXIS]|FILE", "The sample is the inscribed cylinder, or where FILE is not 0."),
    "orientation": (
        "auto|FILE",
        "A direction for each block, along which a phase's first diffusivity holds; auto finds the fibres'.",
    ),
    "no-data": ("D", "Diffusivity of blocks that are NaN or marked as having no data."),
    "interface": ("A:B=R,...", "Resistance between two labels: u jumps by R times the flux."),
    "interface-shape": (
        "smooth|blocks",
        "smooth corrects R for the staircase that draws a curved interface.  [default: blocks]",
    ),
    "spacing": (
        "DX,DY[,DZ]",
        "Size of a block, or an axis's widths as in 20,10,2:2:5.  [default: the file's, or 1]",
    ),
    "variable": ("NAME", "The array to read from a file that has several."),
    "select": ("AXIS=N", "One time or channel, counting from 0: time=2. channel=z takes that axis as z."),
    "shape": ("NX,NY[,NZ]", "Number of blocks, for a file that does not say."),
    "dtype": ("TYPE", "Number type of a .raw file, such as uint8, float32 or uint16be."),
    "crop": ("x=A:B,y=A:B", "Keep blocks A to B-1 along each axis named, counting from 0."),
    "slice": ("z=N", "Take one plane of a volume, counting from 0."),
}
_FLAGS = {
    "flip-y": "Reverse the rows, for a y that points up. Changes the sign of D_xy.",
    "inactive-zeros": "Blocks that do not conduct are inactive cells, as in a deck: coarse two-point cells "
    "are then connected as their blocks are.",
}
# Giving one of these twice adds to it.
_LISTS = ("phases", "interface", "crop", "slice", "select")


def _joined(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> str | None:
    return ",".join(values) if values else None


def _one_path(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> Path:
    if len(values) > 1:
        raise click.UsageError(
            f"give one MEDIUM, not {len(values)} ({values[0]}, {values[1]}). For slices of a volume give "
            "their folder; for separate media use `homog analyse`, or a study with a `files` ensemble."
        )
    return Path(values[0])


def reading_options(command: Command) -> Command:
    """Add the keywords of read_medium to a command."""
    for name, text in reversed(_FLAGS.items()):
        command = click.option(f"--{name}", is_flag=True, help=text)(command)
    for name, (metavar, text) in reversed(_OPTIONS.items()):
        repeated: dict[str, Any] = {"multiple": True, "callback": _joined} if name in _LISTS else {}
        command = click.option(f"--{name}", metavar=metavar, help=text, **repeated)(command)
    return command


def medium_options(command: Command) -> Command:
    """Add `path` and the keywords of read_medium to a command."""
    medium = click.argument("path", metavar="MEDIUM", nargs=-1, required=True, callback=_one_path)
    return medium(reading_options(command))
