"""The easel draws a report's sketches, and gives them file names that are safe and distinct everywhere."""

import re
import unicodedata

from homogcli.reporting.blocks import Picture
from homogcli.reporting.figures.canvas import PHONE_WIDTH, for_phone, render
from homogcli.reporting.figures.charts import Sketch


class Easel:
    def __init__(self) -> None:
        self.pictures: list[Picture] = []

    def picture(self, label: str, sketch: Sketch) -> Picture:
        stem = f"{_slug(label) or 'ensemble'}-{_slug(sketch.kind)}"
        name, copy = stem, 1
        while any(picture.name == name for picture in self.pictures):
            copy += 1
            name = f"{stem}-{copy}"
        figure = sketch.draw()
        png, pdf = render(figure, "png"), render(figure, "pdf")
        phone_png = (
            _for_phone(sketch) if sketch.stacks and figure.get_figwidth() > 1.25 * PHONE_WIDTH else None
        )
        self.pictures.append(Picture(name, sketch.caption, png, pdf, phone_png))
        return self.pictures[-1]


def _slug(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall("[a-z0-9]+", letters))[:60].strip("-")


def _for_phone(sketch: Sketch) -> bytes:
    """Draw a chart again with its panels stacked in one column, which the page shows on a narrow screen."""
    with for_phone():
        return render(sketch.draw(), "png")
