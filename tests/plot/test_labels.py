"""Names in figures, and figures in threads."""

import threading

import matplotlib
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import font_manager

from fastplace.files import InputWarning
from fastplace.plot import labels
from fastplace.plot.figure import new_figure


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.sets(st.lists(st.sampled_from(["a", "b", "…", "東", "a" * 12]), max_size=8).map("".join)))
def test_different_names_get_different_labels(names):
    assert len(set(labels.labels(names, 12))) == len(names)


def test_labels_keep_the_part_that_differs():
    names = [f"edge-cache-site-{city}.prod.example.net" for city in ("fra", "sin")]
    assert labels.labels([*names, names[0], "x"], 18) == [
        "edge-ca…te-fra.pr…",
        "edge-ca…te-sin.pr…",
        "edge-ca…te-fra.pr…",
        "x",
    ]
    wide = [f"東京都千代田区データセンター第{number}棟キャッシュ" for number in "一二"]
    assert labels.labels(wide, 18) == ["東…ター第一棟キャ…", "東…ター第二棟キャ…"]


@pytest.fixture
def installed(monkeypatch):
    """The machine's font files: none, until a test adds some."""
    manager, paths = font_manager.fontManager, []
    own = [entry for entry in manager.ttflist if entry.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    labels._installed_fonts.cache_clear()
    yield paths
    labels._installed_fonts.cache_clear()


def write_font(path, family, characters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((0, 700))
    pen.lineTo((700, 0))
    pen.closePath()
    glyph, font = pen.glyph(), FontBuilder(1000)
    font.setupGlyphOrder([".notdef", "wedge"])
    font.setupCharacterMap(dict.fromkeys(map(ord, characters), "wedge"))
    font.setupGlyf({".notdef": glyph, "wedge": glyph})
    font.setupHorizontalMetrics({".notdef": (1000, 0), "wedge": (1000, 0)})
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": family, "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


def draw_names(path):
    with new_figure(path, 2, 2) as figure:
        figure.subplots().set_yticks([0, 1], ["東京", "서울"])
    return figure


@pytest.mark.filterwarnings("error")
def test_installed_fonts_are_used(installed, tmp_path):
    installed += [
        write_font(tmp_path / "j.ttf", "Kanji", "東京"),
        write_font(tmp_path / "k.ttf", "Hangul", "서울"),
    ]
    figure = draw_names(None)
    figure.savefig(tmp_path / "names.png")  # Matplotlib warns of each character that it cannot draw
    assert [label.get_fontfamily()[-1] for label in figure.axes[0].get_yticklabels()] == ["Kanji", "Hangul"]


def test_without_a_font_there_is_one_notice(installed, tmp_path):
    with pytest.warns(InputWarning, match="no installed font has 京東") as notices:
        draw_names(tmp_path / "names.png")
    assert len(notices) == 1


def test_two_threads_leave_the_style_as_it_was():
    before, inside, first_done = dict(matplotlib.rcParams.copy()), threading.Event(), threading.Event()

    def second():
        with new_figure(None, 1, 1):
            inside.set()
            first_done.wait(60)

    thread = threading.Thread(target=second)
    with new_figure(None, 1, 1):
        thread.start()
        inside.wait(0.3)  # if it does come in, it takes our style for the one to put back
    first_done.set()
    thread.join()
    assert inside.is_set() and dict(matplotlib.rcParams.copy()) == before
