"""One figure in a file of its own."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from matplotlib.figure import Figure

from homogcli.atomic import write_bytes
from homogcli.media.guard import guard_outputs
from homogcli.reporting.figures.canvas import house_style, render
from homogcli.reporting.figures.solution import image_format


def save_figure(path: str | os.PathLike[str], build: Callable[[], Figure], inputs: Iterable[Path]) -> None:
    path = Path(path).expanduser()
    file_format = image_format(path)
    guard_outputs([path], inputs)
    with house_style():
        content = render(build(), file_format)
    write_bytes(path, content)
