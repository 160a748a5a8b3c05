"""These helpers return a single figure to a notebook or a program, and write it to a file if asked."""

import os
from collections.abc import Callable, Iterable
from functools import wraps
from inspect import signature
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from homogcli.atomic import write_bytes
from homogcli.media.guard import guard_outputs
from homogcli.reporting.figures.canvas import find_fonts, house_style, render
from homogcli.reporting.figures.solution import image_format


def save_figure(
    path: str | os.PathLike[str] | None, build: Callable[[], Figure], inputs: Iterable[Path]
) -> Figure:
    """Build a figure and return it. With a path, write it there too, unless that would replace an input."""
    if path is None:
        with house_style():
            find_fonts(figure := build())
        return figure
    path = Path(path).expanduser()
    file_format = image_format(path)
    guard_outputs([path], inputs)
    with house_style():
        content = render(figure := build(), file_format)
    write_bytes(path, content)
    return figure


def path_may_lead(plot: Callable[..., Figure]) -> Callable[..., Figure]:
    """Let `plot(result, path, title)` also be called as `plot(path, result, title)`."""
    result, path, *others = signature(plot).parameters

    @wraps(plot)
    def in_either_order(*arguments: Any, **keywords: Any) -> Figure:
        if arguments and isinstance(arguments[0], str | os.PathLike | None):
            names = [path, result, *others][: len(arguments)]
            return plot(**dict(zip(names, arguments, strict=True)), **keywords)
        return plot(*arguments, **keywords)

    return in_either_order
