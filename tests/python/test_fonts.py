import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from montage_plot import fonts, lettering
from montage_plot.cli import main
from support import write_results

WORDS = "해시 처리량"


@pytest.fixture
def installed(monkeypatch):
    paths = []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    fonts._installed.cache_clear()
    yield paths
    fonts._installed.cache_clear()


def font_of_wedges(path, letters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((400, 700)), pen.lineTo((800, 0)), pen.closePath()
    builder, names = FontBuilder(1000), [".notdef", "wedge"]
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap({ord(letter): "wedge" for letter in letters})
    builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (900, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": path.stem, "styleName": "Regular", "psName": path.stem})
    builder.setupOS2(), builder.setupPost()
    builder.save(path)
    return str(path)


def plot(folder, **cells):
    assert main([str(write_results(folder / "e.csv", [{"system": "soft", "ops_per_sec": 1, **cells}]))]) == 0


@pytest.mark.parametrize("column, words, package", [("plot_title", WORDS, "fonts-noto-cjk"),
                                                    ("label", "哈希", "fonts-noto-cjk"),
                                                    ("note", "ไทย", "fonts-noto-core")])
def test_missing_letters_get_one_warning_that_names_a_font(tmp_path, capsys, installed, column, words, package):
    plot(tmp_path, **{column: words})
    (warning,) = capsys.readouterr().err.splitlines()
    assert words[0] in warning and package in warning


def test_a_font_that_has_the_letters_is_used_though_matplotlib_has_not_seen_it(tmp_path, capsys, installed):
    (tmp_path / "broken.ttf").write_text("no font")
    everything = [*WORDS, *fonts._own_letters()]
    installed += [str(tmp_path / "broken.ttf"), font_of_wedges(tmp_path / "Wedges.ttf", everything)]
    plot(tmp_path, plot_title=WORDS)
    assert capsys.readouterr().err == "" and b"Wedges" in (tmp_path / "e.pdf").read_bytes()


def test_text_is_wrapped_by_its_width_and_within_a_word_only_if_it_must():
    room = lettering.inches_of("WWWW", 10)
    assert lettering.wrap("iiii iiii WW,WW WWWWWW", room, 10).split("\n") == ["iiii iiii", "WW,", "WW W", "WWWW", "W"]
