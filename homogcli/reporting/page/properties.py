"""This module builds the page's chapter on an ensemble's properties."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod

from homogcli.errors import collected_warnings
from homogcli.reporting.blocks import Answers, Block, Chapter, Notice, Picture, SideBySide
from homogcli.reporting.figures.charts import Sketch
from homogcli.reporting.figures.fields import medium_figure
from homogcli.reporting.figures.plane import Plane
from homogcli.reporting.figures.scene import Scene
from homogcli.reporting.page.easel import Easel
from homogcli.reporting.properties.answer import THEORY, property_answers, property_notices, property_setup
from homogcli.reporting.properties.charts import property_sketches
from homogcli.reporting.properties.tables import property_table
from homogcli.reporting.properties.view import PropertyView
from homogcli.reporting.text import printable
from homogcli.study.ensemble import Generated

_MOST_ROWS = 500
_MOST_BLOCKS_DRAWN = 3_000_000


def overview(views: Sequence[PropertyView]) -> Chapter:
    """Return an opening chapter with each ensemble's main answer and its comparison with theory."""
    sentences = {}
    for view in views:
        answers = property_answers(view)
        said = [next(iter(answers.values()), "No medium is done."), answers.get(THEORY)]
        said.append("Read its notices below." * bool(property_notices(view)))
        sentences[view.label] = " ".join(filter(None, said))
    return Chapter("In short", [Answers(sentences)])


def property_chapter(view: PropertyView, easel: Easel) -> Chapter:
    answers, table = property_answers(view), property_table(view)
    pictures = [easel.picture(view.label, it) for it in (*property_sketches(view), *_medium_sketch(view))]
    if len(table.rows) > _MOST_ROWS:
        caption = f"{table.caption} (the first {_MOST_ROWS} rows; the CSV files hold all)"
        table = replace(table, caption=caption, rows=table.rows[:_MOST_ROWS])
    shown = list(_in_pairs(pictures))
    blocks: list[Block] = [Answers(answers)] if answers else []
    blocks += [*map(Notice, property_notices(view)), *shown[:1], table, *shown[1:]]
    source = printable(view.results.path.name)
    blocks.append(f"This rests on {view.introduction} ({source}). {property_setup(view)}")
    return Chapter(f"Properties: {view.label}", blocks)


def _in_pairs(pictures: Sequence[Picture]) -> Iterator[Block]:
    """Put consecutive pictures side by side if both are narrow, that is, if neither has a form for phones."""
    waiting = list(pictures)
    while waiting:
        paired = len(waiting) > 1 and not any(picture.phone_png for picture in waiting[:2])
        yield SideBySide([waiting.pop(0), waiting.pop(0)]) if paired else waiting.pop(0)


def _medium_sketch(view: PropertyView) -> Iterator[Sketch]:
    """Yield a picture of one generated medium, which is generated again since it is not stored."""
    case = view.case_with()
    if not view.generator or prod(view.first_shape(case)) > _MOST_BLOCKS_DRAWN:
        return
    with collected_warnings():  # The run has already shown these warnings.
        medium = Generated(view.label, view.stored.settings, view.parameters, range(1)).medium((*case, 0))
    title = ", ".join(filter(None, (f"{view.label}: geometry 0", view.title(case))))
    scene = Scene(medium, Plane.through(medium.grid), title)
    caption = f"{'The middle slices of one' if medium.dim == 3 else 'One'} medium. Light blocks conduct well."
    yield Sketch("sample", caption, lambda: medium_figure(scene), stacks=False)
