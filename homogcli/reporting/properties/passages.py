"""This module composes the terminal's text on an ensemble's properties."""

from homogcli.reporting.properties.answer import property_answers, property_notices, property_setup
from homogcli.reporting.properties.tables import property_table
from homogcli.reporting.properties.view import PropertyView
from homogcli.reporting.terminal import Passage, Rank, opening, table_lines, wrap


def property_passages(view: PropertyView) -> list[Passage]:
    answers, table = property_answers(view), property_table(view)
    return [
        *opening(
            f"{view.label}: {view.introduction}", answers, next(iter(answers), ""), property_notices(view)
        ),
        Passage(Rank.SETUP, ["", *wrap(property_setup(view))]),
        Passage(Rank.RESULT, ["", *table_lines(table, headings=False)] if table.rows else [], divisible=True),
    ]
