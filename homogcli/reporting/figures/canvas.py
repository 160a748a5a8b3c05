"""Making and saving Matplotlib figures, without pyplot and whatever the user's matplotlibrc says."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from homogcli.reporting.text import printable

DPI = 150
_TITLE_CHARACTERS_PER_INCH = 10
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name such as a$b$ stays text
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # spares a measurement of every tick label at each draw
    "axes.formatter.useoffset": False,
    "figure.titlesize": 10,
    "figure.titleweight": "bold",
    "figure.dpi": DPI,
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.w_pad": 0.06,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "legend.frameon": False,
    "legend.fontsize": 9,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
}
# Without dates, equal results give equal files.
_METADATA: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are both built and rendered inside this."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        warnings.filterwarnings("ignore", message="Matplotlib currently does not support")
        yield


def wrapped(text: str, width: int, lines: int = 3) -> str:
    return "\n".join(textwrap.wrap(printable(text), width, max_lines=lines, placeholder=" …"))


def new_figure(width: float, height: float, title: str) -> Figure:
    """A figure with `height` inches left under its title."""
    title = wrapped(title, int(width * _TITLE_CHARACTERS_PER_INCH))
    figure = Figure(figsize=(width, height + 0.2 * (title.count("\n") + 1)), layout="constrained")
    FigureCanvasAgg(figure)
    figure.suptitle(title)
    return figure


def render(figure: Figure, file_format: str) -> bytes:
    # Layout costs as much as drawing, so it is done once for all formats.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    content = BytesIO()
    figure.savefig(content, format=file_format, dpi=DPI, metadata=_METADATA.get(file_format))
    return content.getvalue()
