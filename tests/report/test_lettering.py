"""Symbols become mathematics, users' names do not, and any script is drawn or warned of."""

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from homogcli.errors import HomogWarning
from homogcli.reporting.figures import fonts
from homogcli.reporting.figures.canvas import house_style, mathematics, new_figure, render
from homogcli.reporting.symbols import typesetter
from homogcli.reporting.text import wrap_columns


def test_symbols_are_set_but_not_inside_words_flags_or_names():
    assert mathematics("E_U, E_J_eff at k = 2") == r"$E^U$, $E^J_{\mathrm{eff}}$ at $k$ = 2"
    typeset = typesetter(lambda symbol: "*", names=["low D_eff", "a"])
    assert typeset("a D_eff, low D_eff, D_eff.npy, my_E_U, -k, 2D, δU.") == (
        "a *, low D_eff, D_eff.npy, my_E_U, -k, 2D, δ*."
    )


def test_a_chinese_character_takes_two_columns():
    assert wrap_columns("岩石岩石岩 ab", 8) == ["岩石岩石", "岩 ab"]


@pytest.fixture
def installed(monkeypatch):
    """The system's fonts, as a list that starts empty."""
    paths = []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    fonts._fallbacks.cache_clear()
    yield paths
    fonts._fallbacks.cache_clear()


def titled(title):
    figure = new_figure(2, 0.3, title)
    figure.subplots().set_axis_off()
    return figure


def font_with_a_black_square(path, character):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in ((0, 1000), (1000, 1000), (1000, 0)):
        pen.lineTo(corner)
    pen.closePath()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder([".notdef", "square"])
    builder.setupCharacterMap({ord(character): "square"})
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (1000, 0), "square": (1000, 0)})
    builder.setupHorizontalHeader(ascent=1000, descent=0)
    builder.setupNameTable({"familyName": "Squares", "styleName": "Regular", "psName": "Squares"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


def test_an_installed_font_draws_what_ours_lacks(installed, tmp_path):
    (tmp_path / "damaged.ttf").write_text("not a font")
    installed += [str(tmp_path / "damaged.ttf"), font_with_a_black_square(tmp_path / "squares.ttf", "岩")]
    with house_style():
        figure = titled("岩")
        assert b"Squares" in render(figure, "pdf")
        figure.canvas.draw()
    black = sum(red == 0 for red in figure.canvas.buffer_rgba().tobytes()[::4])
    assert black == pytest.approx((10 * 150 / 72) ** 2, rel=0.15)


def test_without_such_a_font_there_is_one_warning(installed):
    with pytest.warns(HomogWarning, match="no installed font has 岩 石,") as caught, house_style():
        for title in ("岩 é", "石"):
            render(titled(title), "png")
    assert len(caught) == 1
