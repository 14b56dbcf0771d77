"""What an author can ask of a figure, on the command line and in Python."""

import io
import os
import runpy
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader
from scipy.ndimage import gaussian_filter

import da_core
from da_lab import matplotlib_figure, plot_names, plotly_figure
from da_lab.cli import main
from da_lab.exports.animation import _with_palette
from da_lab.exports.export import Export
from da_lab.figures.from_plotly import scene_of
from da_lab.figures.with_plotly import Appearance, figure
from da_lab.runs.files import read_run, run_bytes
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.references import Overlay, standing
from da_lab.scenes.scene import Area, Axis, Dots, Line, Note, Scene
from da_lab.settings import Settings
from da_lab.sweeps import Point, grid
from tests.drawn_runs import FLOWER, plane, run_of

ROOT = Path(__file__).parents[2]
PLAIN, SIDE, OWN = (ROOT / f"tests/release/samples/version1{end}.darun" for end in ("", "-side", "-own"))
OTHER = {"k": 0.5, "sigma": 2, "method": "descent"}
AWKWARD = """<b>a & b</b> "''' %s {0} _x costs $5"""


@pytest.fixture
def export(tmp_path):
    def saved(name, *arguments):
        assert main(["export", *map(str, arguments), "--out", str(tmp_path / name)]) == 0
        return tmp_path / name

    return saved


@pytest.fixture
def other(tmp_path, frames_of):
    (path := tmp_path / "other.darun").write_bytes(run_bytes(Settings.parse(OTHER), frames_of(OTHER)))
    return path


def pixels(source):
    with Image.open(source) as image:
        return np.array(image.convert("RGB"), int)


def texts_in(svg):
    nodes = ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")
    return ["".join(node.itertext()).strip() for node in nodes]


def test_the_flags_set_the_limits_and_the_words_which_stay_text(export):
    limits = "--xlim", "-1e-1", "0.3", "--ylim", "-700", "-300"
    words = "--title", AWKWARD, "--xlabel", "across", "--ylabel", "up", "--label", "_mine", "--label", ""
    texts = texts_in(export("f.svg", PLAIN, *limits, *words))
    assert {AWKWARD, "across", "up", "_mine", "−0.10", "0.30", "−700", "−300"} <= set(texts)
    assert "no push" not in texts and "no push" in texts_in(export("f.svg", PLAIN))
    assert "no push" not in texts_in(export("f.svg", PLAIN, "--legend", "none"))
    sizes = set()
    PdfReader(export("f.pdf", PLAIN, "--font-size", 11)).pages[0].extract_text(
        visitor_text=lambda text, _cm, _tm, _font, size: text.strip() and sizes.add(size)
    )
    assert max(sizes) == 11


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--title", r"$\nosuch{x}$"], r'maths in the title "$\nosuch{x}$"'),
        (["--xlabel", r"$\frac{1$"], "maths in the xlabel"),
        (["--label", "$x^$"], "maths in the label"),
        (["--label", "a"] * 3, "more labels (3) than entries in the legend (2)"),
        (["--xlim", "2", "1"], "xlim must run from low to high"),
        (["--ylim", "nan", "1"], "ylim must be a number"),
        (["--xlim", "900", "auto"], "from 900 to the axis's high end"),
        (["--plot", "temperature", "--ylim", "0", "1"], "ylim must be above 0"),
        (["--font-size", "0"], "font size must be a number from 4 to 48"),
        (["--font-size", "48", "--title", "a b c d e f g h i j k l m n o p q"], "no room"),
        (["--legend", "sideways"], "legend must be one of"),
        (["--title", "a", "--out", "f.csv"], "not for csv"),
        ([PLAIN, "--out", "f.gif"], "Several runs"),
        ([SIDE, "--plot", "g2"], "but against x₀ in version1-side.darun"),
        ([SIDE, "--plot", "standing"], "a plot of one curve"),
        ([OWN], "version1-own.darun: plot must be one of"),
        ([PLAIN] * 6, "At most 6 runs"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(flags, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["export", "--out", "f.png", str(PLAIN), *map(str, flags)]) == 2
    assert cause in (said := capsys.readouterr().err) and said.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_black_and_white_has_no_colour_and_tells_lines_apart(export):
    for run, plot in ((PLAIN, "terms"), (PLAIN, "standing"), (SIDE, "g3")):
        assert not np.ptp(pixels(export("f.png", run, "--plot", plot, "--black-and-white")), axis=2).any()
    assert np.ptp(pixels(export("f.png", PLAIN)), axis=2).any()
    lines = matplotlib_figure(SIDE, "terms", black_and_white=True).axes[0].get_legend().get_lines()
    assert len({line.get_linestyle() for line in lines}) == len(lines) == 2
    fills = matplotlib_figure(PLAIN, "bill", black_and_white=True).axes[0].patches
    assert len({fill.get_facecolor() for fill in fills}) == 2  # the push, and the error


def test_run_files_are_overlaid_each_once(export, other, frames_of):
    names = [text for text in texts_in(export("f.svg", PLAIN, other, PLAIN)) if text.startswith("k = ")]
    assert [name[:7] for name in names] == ["k = 0.3", "k = 0.5"]
    runs = read_run(PLAIN.read_bytes())[1], frames_of(OTHER)
    for line, frames in zip(matplotlib_figure([PLAIN, other], "cost").axes[0].lines, runs, strict=True):
        assert list(line.get_ydata()) == [frame.cost for frame in frames]
    assert matplotlib_figure([PLAIN, other]).axes[0].get_xlim()[1] >= 5 * OTHER["sigma"]


@pytest.mark.parametrize("plot", ["f1", "cost"])
def test_a_run_that_is_pinned_and_on_show_is_drawn_once(plot):
    context = PlotContext(*read_run(PLAIN.read_bytes()))
    costs = np.float32([frame.cost for frame in context.frames])
    curves = {"f1": context.frame.policy.f1.trace(-5, 5), "cost": (np.arange(costs.size), costs)}
    pins = [Overlay(context.settings.brief(), 0, curves)]
    assert len(Export(context, "pdf", plot, overlays=pins).picture().drawn) == 1
    assert len(Export(context.at(2), "pdf", plot, overlays=pins).picture().drawn) == 2


def test_costs_that_differ_in_their_fourth_digit_have_bars_that_differ(frames_of):
    given = {"method": "descent"}
    scene = standing(PlotContext(Settings.parse(given), frames_of(given)))
    ends = np.log(scene.x.range)
    shares = dict(
        zip(scene.marks[0].texts, (np.log(scene.marks[0].lengths) - ends[0]) / np.ptp(ends), strict=True)
    )
    assert shares["0.16692291"] - shares["0.166922311699"] > 0.05  # the paper's, and the record
    assert shares["0.96"] - shares["0.4043"] > 0.05 and max(shares.values()) < 0.9


def test_a_unit_is_as_long_on_both_axes_of_g3():
    for size in ("column", "slide"):
        origin, corner = (
            matplotlib_figure(SIDE, "g3", size=size).axes[0].transData.transform([(0, 0), (1, 1)])
        )
        assert corner[0] - origin[0] == pytest.approx(corner[1] - origin[1])
    assert plotly_figure(SIDE, "g3").layout.yaxis.scaleanchor == "x"


@pytest.mark.parametrize("height", [2.5, 1])
def test_a_flat_g3_fills_its_figure_and_names_its_dots(height):
    drawn = matplotlib_figure(SIDE, "g3", xlim=(-5, 5), ylim=(-height, height))
    drawn.draw_without_rendering()
    inked = drawn.get_tightbbox()
    assert inked.width > 0.9 * drawn.get_figwidth() and inked.height > 0.8 * drawn.get_figheight()
    assert drawn.get_figwidth() == 3.5 and drawn.axes[0].get_position().width > 0.75
    (legend,) = drawn.legends
    assert legend.get_texts()[0].get_text().startswith("sent")
    assert legend.legend_handles[0].get_markeredgecolor() == "#000000"  # White alone would not show.


def test_the_cells_have_a_key_and_their_gif_has_no_bands():
    """A band is a flat patch in a gradient. So, seen slightly blurred, it is off the true colour."""
    run = run_of(plane(FLOWER, 1), plane(FLOWER))
    svg = Export(run, "svg", "cell-map").content()
    assert {"centre", "faint: rare or undecided"} <= set(texts_in(io.BytesIO(svg)))
    true = pixels(io.BytesIO(Export(run, "png", "cell-map").content()))[::2, ::2]
    reduced = _with_palette(Image.fromarray(true.astype(np.uint8)), has_images=True).convert("RGB")
    error = np.abs(gaussian_filter(np.array(reduced, float) - true, (1.5, 1.5, 0))).max(axis=2)
    assert np.percentile(error, 95) < 2


def test_the_gif_shows_g3(export):
    """Only its image has the dark blue and the yellow of that colour scale, and far more than a bar has."""
    with Image.open(export("run.gif", SIDE)) as gif:
        gif.seek(gif.n_frames - 1)
        red, green, blue = np.array(gif.convert("RGB"), int).T
    assert (red[0, 0], green[0, 0], blue[0, 0]) == (255, 255, 255)
    assert np.any((red > 150) & (green > 140) & (blue < 130), axis=1).sum() > 40


@pytest.mark.parametrize(
    "arguments",
    [
        (PLAIN, "--title", AWKWARD, "--xlim", 0, 4),
        (PLAIN, "--plot", "standing"),
        (SIDE, "--plot", "density"),
        (PLAIN, "--plot", "phases"),
    ],
)
def test_the_script_redraws_the_very_figure_without_the_lab(arguments, export, tmp_path, monkeypatch):
    script = export("figure.py", *arguments)
    assert "da_lab" not in (text := script.read_text("utf-8")) and text.count("\n") < 100
    monkeypatch.setattr(sys, "argv", [str(script), str(tmp_path / "again.png")])
    with matplotlib.rc_context():
        runpy.run_path(str(script), run_name="__main__")
    np.testing.assert_array_equal(pixels(tmp_path / "again.png"), pixels(export("figure.png", *arguments)))


def test_a_users_matplotlib_settings_change_nothing(export, tmp_path):
    settings = (
        "text.usetex: True",
        "savefig.bbox: tight",
        "savefig.dpi: 20",
        "axes.facecolor: red",
        "axes.grid: True",
    )
    (tmp_path / "matplotlibrc").write_text("\n".join(settings))
    command = [sys.executable, ROOT / "app.py", "export", PLAIN, "--out", "theirs.png"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"MPLBACKEND": "no such backend"}, check=True)
    np.testing.assert_array_equal(pixels(tmp_path / "theirs.png"), pixels(export("ours.png", PLAIN)))


def test_python_gives_the_figure_of_the_file(export):
    drawn = matplotlib_figure(PLAIN, "cost", frame=3, ylim=(None, 1), title="$J$")
    drawn.savefig(saved := io.BytesIO(), format="png")
    flags = "--plot", "cost", "--frame", 3, "--ylim", "auto", 1, "--title", "$J$"
    np.testing.assert_array_equal(pixels(saved), pixels(export("f.png", PLAIN, *flags)))
    assert drawn._repr_png_()[0].startswith(b"\x89PNG")
    assert matplotlib_figure(PLAIN, "levels", xlim=(0.01, 0.1)).axes[0].get_xlim() == (0.1, 0.01)  # T falls


def test_python_solves_a_problem_and_draws_any_plot_with_plotly():
    line = plotly_figure({"k": 2, "sigma": 1, "method": "descent"}, title=r"<i> $\sigma_0$")
    # The best line minimises 4(λ − 1)² + λ²/(1 + λ²).
    gain = max(root.real for root in np.roots([4, -4, 8, -8, 5, -4]) if abs(root.imag) < 1e-9)
    assert np.interp(1, line.data[0].x, line.data[0].y) == pytest.approx(gain, abs=0.01)
    assert line.layout.title.text == "&lt;i&gt; σ<sub>0</sub>"
    for name in plot_names(OWN).keys() - {"branches"}:
        assert plotly_figure(OWN, name, legend="lower right").data
    for bad, cause in (({"sigmas": 1}, "Did you mean sigma"), (3, "A run is"), ([], "no run")):
        with pytest.raises(da_core.InputError, match=cause):
            plotly_figure(bad)
    with pytest.raises(da_core.InputError, match="colour is not an option"):
        plotly_figure(PLAIN, colour="red")


def test_limits_on_a_map_are_values_of_its_settings():
    points = list(map(Point, grid({"k": "0.1:0.5:5", "sigma": "1:2:2"})))
    axes = matplotlib_figure(points, xlim=(0.15, 0.45)).axes[0]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["0.2", "0.3", "0.4"]


def test_what_a_callback_drew_is_read_back():
    marks = [
        Line([0, 1], [2, np.nan], "side", label=r"<b>\$ $g_{2}$", width=2, dash="dot"),
        Dots([1], [2], "cost", shape="diamond", size=0.5),
        Note([1], [2], "muted", text="a & b", align="left"),
    ]
    scene, look = (
        Scene("", Axis("$y$"), Axis("$T$", log=True), marks, [Area([0], [1], "f1")]),
        Appearance("dark", 25),
    )
    back = scene_of(figure(scene, look), look)
    assert (back.x, back.y) == (scene.x, scene.y)
    for ours, theirs in zip(scene.drawn, back.drawn, strict=True):
        np.testing.assert_equal(vars(theirs), vars(ours))
