"""Text in scripts that the figures' own font lacks. Fonts that are made here replace the machine's."""

import io
import re
import runpy
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from PIL import Image
from pypdf import PdfReader
from scipy.ndimage import binary_erosion, label

from da_lab import matplotlib_figure
from da_lab.cli import main
from da_lab.runs.files import read_run, run_bytes

SAMPLES = Path(__file__).parents[1] / "release" / "samples"
RUN, WORDS = SAMPLES / "version1.darun", "最適な写像"


def square_font(path, truetype):
    """It has the characters of `WORDS` alone, each as a black square."""
    names = [".notdef", *(f"uni{ord(each):X}" for each in WORDS)]
    builder, glyphs = FontBuilder(1000, isTTF=truetype), {}
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap(dict(zip(map(ord, WORDS), names[1:], strict=True)))
    for name in names:
        pen = TTGlyphPen(None) if truetype else T2CharStringPen(1000, None)
        if name != ".notdef":
            pen.moveTo((150, 0))
            for corner in ((150, 700), (850, 700), (850, 0)):
                pen.lineTo(corner)
            pen.closePath()
        glyphs[name] = pen.glyph() if truetype else pen.getCharString()
    if truetype:
        builder.setupGlyf(glyphs)
    else:
        builder.setupCFF(path.stem, {}, glyphs, {})
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 150)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": path.stem, "styleName": "Regular", "psName": path.stem})
    builder.setupOS2(sTypoAscender=800, sTypoDescender=-200)
    builder.setupPost()
    builder.save(path)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a font after Matplotlib has made its list, on a machine that has no other."""
    manager, installed = font_manager.fontManager, []
    shipped = [face for face in manager.ttflist if face.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", shipped)
    for module in ("matplotlib.font_manager", "da_lab.figures.fonts"):
        monkeypatch.setattr(f"{module}.findSystemFonts", lambda: installed)

    def add(name="Squares.ttf"):
        square_font(tmp_path / name, name.endswith(".ttf"))
        installed.append(str(tmp_path / name))

    yield add
    manager._findfont_cached.cache_clear()


@pytest.fixture
def export(tmp_path):
    def saved(name, *flags, run=RUN):
        assert main(["export", str(run), *flags, "--out", str(tmp_path / name)]) == 0
        return tmp_path / name

    return saved


def squares_in(path, side=12):
    """The number of solid black squares, which no line or letter is thick enough to be taken for."""
    with Image.open(path) as image:
        black = np.array(image.convert("RGB")).max(axis=2) < 40
    return label(binary_erosion(black, np.ones((side, side))))[1]


@pytest.mark.parametrize(
    "flags",
    [
        ("--title", WORDS),
        ("--title", f"{WORDS} of $f_1$, in full"),
        ("--xlabel", r"最適 $x_{な} + \text{写 像}$"),
        ("--ylabel", "最適", "--label", "な写像 $J$"),
    ],
)
def test_an_installed_font_draws_the_characters(flags, install, export, capsys, caplog):
    install()
    assert squares_in(export("f.png", *flags)) == len(WORDS)
    assert not capsys.readouterr().err and not caplog.text


def test_a_long_title_without_spaces_stays_on_the_figure(install, export):
    install()
    assert squares_in(export("f.png", "--title", WORDS * 12)) == len(WORDS) * 12


def test_a_problems_title_is_drawn_in_the_gif(install, export, tmp_path):
    install()
    settings, frames = read_run((SAMPLES / "version1-own.darun").read_bytes())
    settings = replace(settings, problem=replace(settings.problem, title=WORDS, digest="0"))
    (run := tmp_path / "titled.darun").write_bytes(run_bytes(settings, frames))
    assert squares_in(export("f.gif", run=run), side=10) == len(WORDS)


def test_the_script_finds_the_font_too(install, export, tmp_path, monkeypatch):
    install()
    listed = list(font_manager.fontManager.ttflist)
    script = export("f.py", "--title", f"{WORDS} $f_1$")
    font_manager.fontManager.ttflist = listed
    font_manager.fontManager._findfont_cached.cache_clear()
    monkeypatch.setattr(sys, "argv", [str(script), str(tmp_path / "again.png")])
    with matplotlib.rc_context():
        runpy.run_path(str(script), run_name="__main__")
    assert squares_in(tmp_path / "again.png") == len(WORDS)


def test_a_pdf_calls_a_font_truetype_only_if_it_is(install, export):
    def kinds():
        page = PdfReader(export("f.pdf", "--title", WORDS)).pages[0]
        assert WORDS in page.extract_text()
        return {font.get_object()["/Subtype"] for font in page["/Resources"]["/Font"].values()}

    install("Curves.otf")
    assert kinds() == {"/Type3"}
    install()
    assert kinds() == {"/Type0"}


@pytest.mark.parametrize("title", [WORDS, f"{WORDS} $f_1$"])
def test_the_lack_of_a_font_is_said_once(title, install, export, capsys, caplog):
    assert export("f.png", "--title", title).exists()
    assert f"No installed font has “{WORDS}”" in (said := capsys.readouterr().err)
    assert said.count("\n") == 1 and not caplog.text
    with pytest.warns(UserWarning, match=WORDS) as warned:
        matplotlib_figure(RUN, title=title).savefig(io.BytesIO(), format="png")
    assert [each.category for each in warned].count(UserWarning) == 1


def test_the_maths_of_an_svg_has_the_fallback_fonts_of_its_other_text(export, tmp_path, monkeypatch):
    matplotlib_figure(RUN).savefig(tmp_path / "python.svg")
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "script.svg")])
    with matplotlib.rc_context():
        runpy.run_path(str(export("f.py")), run_name="__main__")
    for path in (export("f.svg"), tmp_path / "python.svg", tmp_path / "script.svg"):
        text, maths = (
            {
                re.search(r"'STIXGeneral'[^;]*", node.get("style"))[0]
                for node in ElementTree.parse(path).iter(f"{{http://www.w3.org/2000/svg}}{tag}")
                if node.get("style")
            }
            for tag in ("text", "tspan")
        )
        assert maths == text and all(fonts.endswith(", serif") for fonts in maths)
