"""Scenes hold the run's own numbers, and both renderers draw all of them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
import pytest
from matplotlib.figure import Figure

from da_lab.figures import with_matplotlib, with_plotly
from da_lab.runs.files import read_run, run_bytes
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.histories import temperature
from da_lab.scenes.phases.run_phases import strip
from da_lab.scenes.scene import Axis, Line, Panels, Scene
from da_lab.settings import Settings
from da_lab.text import literal, plain

SAMPLES = Path(__file__).parents[1] / "release" / "samples"


@pytest.mark.parametrize(
    "name", ["version1.darun", "version1-side.darun", "version1-own.darun", "version2.darun"]
)
def test_both_renderers_draw_the_same_lines_on_the_same_axes(name):
    run = PlotContext(*read_run((SAMPLES / name).read_bytes()))
    compared = 0
    for context in (run.at(1), run):
        for plot in (plot for plot in PLOTS.values() if plot.needs(context.frame)):
            if (scene := plot.scene(context)) is None:
                assert not plot.exported
                continue
            scene = scene.at(context.frame.index)
            scene = scene.scenes[-1] if isinstance(scene, Panels) else scene
            figure = with_plotly.figure(scene, with_plotly.Appearance())
            go.Figure(figure)  # refuses any property that Plotly does not know
            axes = Figure().subplots()
            with_matplotlib.draw_marks(axes, [*scene.marks, *scene.beneath])
            with_matplotlib.draw_axes(axes, scene)
            traces = [trace for trace in figure["data"] if trace.get("mode") in ("lines", "markers")]
            for trace, line in zip(traces, axes.lines, strict=True):
                np.testing.assert_array_equal(line.get_xydata().T, [trace["x"], trace["y"]])
                compared += 1
            for axis, limits in (
                (figure["layout"]["xaxis"], axes.get_xlim()),
                (figure["layout"]["yaxis"], axes.get_ylim()),
            ):
                if "range" in axis:
                    assert axis["range"] == pytest.approx(
                        np.log10(limits) if axis["type"] == "log" else limits
                    )
    assert compared > 30


@pytest.mark.parametrize("given", [{"sigma": 2, "cooling": 0.5}, {"k": 1, "sigma": 1, "cooling": 0.3}])
def test_the_range_of_temperature_is_known_from_the_first_frame(given, frames_of):
    settings, frames = Settings.parse(given), frames_of(given)
    warm = [frame.temperature for frame in frames if frame.temperature]
    cold, hot = temperature(PlotContext(settings, frames[:1])).y.range
    assert min(warm) / 2 < cold < min(warm) and max(warm) < hot < 2 * max(warm)
    for later in (PlotContext(settings, frames), PlotContext(*read_run(run_bytes(settings, frames)))):
        assert temperature(later).y.range == pytest.approx((cold, hot))


def test_a_long_strip_is_thinned_and_keeps_its_ends(frames_of):
    given = {"sigma": 2, "cooling": 0.5}
    frames = [replace(frame, transition=True) for frame in frames_of(given)]
    titles = [scene.title for scene in strip(PlotContext(Settings.parse(given), frames)).scenes]
    assert len(frames) > len(titles) == 8
    assert float(titles[0].partition("from T = ")[2]) == pytest.approx(frames[0].temperature, rel=0.05)
    assert titles[-1].endswith("at T = 0")


def test_a_users_text_stays_text_beside_maths():
    label = f"{literal('<b>$a_1$ & b')} $x_1^2$"
    scene = Scene("", Axis(label), Axis(""), [Line([0], [0], "f1")])
    drawn = with_plotly.figure(scene, with_plotly.Appearance())["layout"]["xaxis"]["title"]["text"]
    assert drawn == "&lt;b&gt;&#36;a_1&#36; &amp; b x<sub>1</sub><sup>2</sup>"
    assert plain(label) == "<b>$a_1$ & b x₁^2"
