"""This module makes and renders Matplotlib figures. It avoids pyplot and ignores the user's matplotlibrc."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from io import BytesIO
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from homogcli.errors import warn
from homogcli.reporting.figures.fonts import FAMILY, fit_fonts
from homogcli.reporting.symbols import Symbol, typesetter
from homogcli.reporting.text import printable, wrap_columns

DPI = 150
PHONE_WIDTH = 3.6  # inches, at which 9 points are 11 pixels of a phone's screen
_TITLE_CHARACTERS_PER_INCH = 9.5
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name such as a$b$ stays text
    "font.family": FAMILY,
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # A fixed title position saves measuring every tick label at each draw.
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
# Dates are left out, so that equal results give identical files.
_METADATA: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}

_one_figure = threading.RLock()  # Matplotlib's settings belong to the process, so threads take turns.
_undrawable: ContextVar[set[str]] = ContextVar("undrawable")
on_phone = ContextVar("on_phone", default=False)


@contextmanager
def house_style() -> Iterator[None]:
    """Apply homog's Matplotlib settings. Figures must be both built and rendered inside this context.

    At its end, one warning lists the characters that no installed font has.
    """
    undrawable: set[str] = set()
    _undrawable.set(undrawable)
    with _one_figure, matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield
    if undrawable:
        warn(
            f"no installed font has {' '.join(sorted(undrawable)[:10])}, so figures show boxes instead. "
            "Install a font for that script, such as one of the Noto family."
        )


@contextmanager
def for_phone() -> Iterator[None]:
    """Make the charts that are built inside this context stack their panels in one column."""
    token = on_phone.set(True)
    try:
        yield
    finally:
        on_phone.reset(token)


def _mathtext(symbol: Symbol) -> str:
    above = f"^{symbol.above}" if symbol.above else ""
    below = rf"_{{\mathrm{{{symbol.below}}}}}" if symbol.below else ""
    return f"${symbol.letter}{above}{below}$"


# This sets symbols such as E_U as mathtext. Use it only on our own labels, and pass parse_math=True.
mathematics = typesetter(_mathtext, lambda text: text.replace("$", r"\$"))


def wrapped(text: str, width: int, lines: int = 3) -> str:
    return "\n".join(wrap_columns(printable(text), width, max_lines=lines, placeholder=" …"))


class NotebookFigure(Figure):
    """A figure that a notebook displays, even where pyplot has not set up Matplotlib's own display."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        with house_style():
            return render(self, "png"), {"width": round(100 * self.get_figwidth())}


def new_figure(width: float, height: float, title: str) -> Figure:
    """Return an empty figure that is `width` inches wide and has `height` inches below its title."""
    title = wrapped(title, int(width * _TITLE_CHARACTERS_PER_INCH), 3 if width > 5 else 5)
    figure = NotebookFigure(figsize=(width, height + 0.2 * (title.count("\n") + 1)), layout="constrained")
    FigureCanvasAgg(figure)
    figure.suptitle(title)
    return figure


def find_fonts(figure: Figure) -> bool:
    """Give each text a font that has its characters, and return whether any needs a fallback font."""
    borrowed, undrawable = fit_fonts(figure)
    _undrawable.get().update(undrawable)
    return borrowed


def render(figure: Figure, file_format: str) -> bytes:
    borrowed = find_fonts(figure)
    # Layout costs as much as drawing, so it is done once for all formats.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    content = BytesIO()
    # Type 42 holds only TrueType outlines, which a fallback font may not have.
    with matplotlib.rc_context({"pdf.fonttype": 3} if borrowed else {}):
        figure.savefig(content, format=file_format, dpi=DPI, metadata=_METADATA.get(file_format))
    return content.getvalue()
