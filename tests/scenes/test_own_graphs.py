"""The graphs of a problem file: their ranges, their counts, the curve of a code and the cells of a plane."""

import base64
import io
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial import KDTree
from scipy.stats import norm

from da_core import Contest
from da_lab.exports.export import Export
from da_lab.figures import with_matplotlib, with_plotly
from da_lab.figures.palette import pixels
from da_lab.figures.style import Style
from da_lab.scenes.captions import caption, narration, readings
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.controllers.live import live_plots
from da_lab.scenes.controllers.mappings import mapping, offered_plots
from da_lab.scenes.scene import Dots, Note
from da_lab.text import plain
from tests.drawn_runs import FLOWER, X, pieces, plane, run_of, sawtooth


def scene_of(name, *states):
    return PLOTS[name].scene(run_of(*states))


@pytest.mark.parametrize(
    "mappings",
    [
        [pieces("u", 1e-8 * X)],
        [pieces("u", 3 + 1e-6 * X)],
        [pieces("u", 1e-4 * X), pieces("v", X, observes="y")],
    ],
)
def test_noise_is_drawn_flat(mappings):
    scene = mapping(run_of((len(mappings), *mappings)), 0)
    (low, high), y = scene.y.range, scene.marks[0].y
    assert low < y.min() and y.max() < high and np.ptp(y) < 1e-3 * (high - low)


@pytest.mark.parametrize(
    "mappings",
    [
        [pieces("u", 1e-6 * X)],
        [pieces("u", 100 + X)],
        [pieces("u", X), pieces("v", 1e6 * X, observes="y")],
    ],
)
def test_other_units_are_not_noise(mappings):
    scene = mapping(run_of((len(mappings), *mappings)), 0)
    assert np.ptp(scene.marks[0].y) > 0.8 * np.ptp(scene.y.range)


def test_an_idle_output_waits_on_the_axis_that_it_will_need():
    run = run_of((1, pieces("u", 0)), (2, pieces("u", 0, 0.01, cuts=[0])))
    assert mapping(run.at(0), 0).y.range == mapping(run, 0).y.range


def test_what_is_never_observed_sets_no_range_and_is_faint():
    spikes = norm.pdf(X, -1, 0.05) + norm.pdf(X, 1, 0.05)
    scene = mapping(run_of((2, pieces("u", -1, 1 + 10 * (X - 1), cuts=[0], density=spikes))), 0)
    assert -1.5 < scene.y.range[0] < -1 and 1 < scene.y.range[1] < 2.5
    assert scene.x.range == (-2, 2)
    (line,), (faint,) = scene.marks, scene.beneath
    assert np.abs(np.abs(line.x[np.isfinite(line.y)]) - 1).max() < 0.25
    assert faint.opacity < 0.5 and np.nanmax(faint.y) == 31


def test_an_image_fades_where_there_is_no_mass():
    opacity = mapping(run_of(plane(FLOWER)), 2).marks[0].opacity
    assert (opacity[24, 24], opacity[0, 0]) == (1, 0)


def test_each_partition_is_counted_by_itself_and_once():
    first, second = pieces("u", X), pieces("v", 0, 1, 2, 3, cuts=[-1, 1, 9], observes="y")
    run = run_of((5, first, second), (5, first, second))
    assert "1 + 4 models" in caption(run) and ("Local models", "1 + 4") in readings(run)
    assert plain(mapping(run, 1).title) == "v(y): 4 local models, 3 in view"
    lines = {plain(m.label): list(m.y) for m in PLOTS["model-count"].scene(run).marks if m.label}
    assert lines == {"u": [1, 1], "v": [4, 4]}

    shared = run_of(plane(FLOWER[:1]), plane(FLOWER, 1), plane(FLOWER, 0.5), plane(FLOWER))
    assert "no second local model" in narration(shared.at(0)) and "7 cells" in narration(shared.at(2))
    assert ", 7 cells" in caption(shared)
    assert plain(mapping(shared, 1).title) == "q(a, b): 7 shared models"
    report = dict(shared.kind.report(shared.problem, shared.frame, shared.frame.result))
    assert (report["p(a, b)"], report["q(a, b)"]) == ("7 local models", "the same models as p")
    assert "1 + 1 models" in caption(run_of((2, first, pieces("v", X))))


def test_the_controller_that_the_cooling_splits_leads():
    split = pieces("v", 0, 1, cuts=[0], observes="y")
    assert run_of((3, pieces("u", X), split), (4, pieces("u", X, X, cuts=[1]), split)).leading == 1


def test_the_curve_of_a_code_breaks_at_each_jump_and_tells_the_source_and_its_mass():
    scene = scene_of("code-curve", sawtooth())
    bold, _, whole = scene.marks[:3]
    x = whole.x / 3
    drawn = np.isfinite(x)
    assert (x - whole.y)[drawn] == pytest.approx(2 * np.round((x - whole.y)[drawn] / 2), abs=1e-5)
    assert np.nanmax(np.abs(np.diff(whole.y))) < 0.04 and np.ptp(x[drawn]) > 7.5
    assert np.nanmax(bold.x) / 3 == pytest.approx(norm.ppf(0.95), abs=0.04)
    named = {float(m.text.replace("−", "-")): m.x[0] / 3 for m in scene.marks if isinstance(m, Note)}
    assert named == pytest.approx({n: n for n in range(-2, 3)})


def test_a_code_of_single_points_is_drawn_as_dots():
    cuts = [-1, 2]
    scene = scene_of("code-curve", (3, pieces("u", -9, 0, 9, cuts=cuts), pieces("v", 1, -1, 1, cuts=cuts)))
    large, small = [mark for mark in scene.marks if isinstance(mark, Dots)][:2]
    assert (list(large.x), list(large.y), list(small.x), scene.equal_scale) == ([-9, 0], [1, -1], [9], True)
    assert large.size > small.size
    assert [mark.text.strip() for mark in scene.marks if isinstance(mark, Note)] == ["−2, −1", "0, 1, 2"]


def test_a_local_model_is_shaded_in_one_stroke():
    run = run_of((2, pieces("u", -1, 1, cuts=[0.01])))
    shaded = PLOTS["models"].scene(replace(run, frames=[replace(run.frame, temperature=1)])).marks[0]
    assert np.isnan(shaded.x).sum() == 1 and np.isin(np.float32(X), shaded.x).all()


def test_live_has_one_picture_for_outputs_that_share_cells_and_each_can_be_exported():
    frame = run_of(plane(FLOWER)).frame
    assert list(live_plots(frame)) == ["cell-map", "mapping-3"]
    assert list(offered_plots(frame))[:5] == ["cell-map", "p", "q", "e", "f"]
    alone = replace(frame, mappings=frame.mappings[:1])
    assert list(live_plots(alone)) == ["cell-map", "mapping-1"] and next(iter(offered_plots(alone))) == "p"
    assert list(live_plots(run_of(sawtooth()).frame)) == ["code-curve", "mapping-1", "mapping-2"]


@pytest.mark.parametrize(("softness", "tolerance"), [(0, 0.07), (0.5, 0.03)])
def test_borders_lie_halfway_between_the_centres_and_none_is_missing(softness, tolerance):
    scene = scene_of("cell-map", plane(FLOWER, softness))
    _, borders, centres, *_ = scene.marks
    points = np.column_stack([borders.x, borders.y])
    distances, nearest = KDTree(FLOWER).query(points[np.hypot(*points.T) < 3], 2)
    assert np.ptp(distances, axis=1).mean() / 2 < tolerance / 2 and np.ptp(distances, axis=1).max() / 2 < 0.1
    assert len({frozenset(pair) for pair in nearest.tolist()}) == 12
    assert scene.equal_scale and len(centres.x) == 7
    draws = np.random.default_rng(0).normal(size=(100_000, 2))
    if not softness:
        mean = draws[KDTree(FLOWER).query(draws)[1] == 1].mean(axis=0)
        assert (centres.x[1], centres.y[1]) == pytest.approx(mean, abs=0.04)


@pytest.mark.parametrize("softness", [0.5, 1, 2])
def test_a_border_is_as_soft_as_the_association(softness):
    """Between centres at ±1 the odds are exp(4a/softness). A cell's share of the colour is its chance."""
    wash = scene_of("cell-map", plane([(-1, 0), (1, 0)], softness)).marks[0]
    share = wash.shares[1, :, wash.y.size // 2]
    drawn = (share - share[0]) / (share[-1] - share[0])
    assert drawn == pytest.approx(1 / (1 + np.exp(-4 * wash.x / softness)), abs=0.04)


def test_colours_follow_the_places_of_the_cells_and_not_their_numbers():
    def colours(centres):
        return pixels(scene_of("cell-map", plane(centres, 0.3)).marks[0]).astype(int)

    before = colours(FLOWER)
    assert np.abs(colours(FLOWER[::-1]) - before).max() <= 1
    assert np.abs(colours([(3.5, 1), *FLOWER]) - before)[:, :80].max() <= 3
    assert np.abs(before[80, 40] - before[80, 120]).max() > 50
    assert before[0, 0, 3] == 0 and before[80, 80, 3] > 200


def test_both_renderers_put_a_cell_in_its_place():
    """The only border is at a = 1, and the mass falls off from the origin."""
    scene = scene_of("cell-map", plane([(0, 0), (2, 0)], 0.5))
    trace = go.Figure(with_plotly.figure(scene, with_plotly.Appearance())).data[0]
    png = np.array(Image.open(io.BytesIO(base64.b64decode(trace.source.partition(",")[2]))))
    surface = FigureCanvasAgg(figure := Figure())
    axes = figure.subplots()
    with_matplotlib.draw_marks(axes, scene.marks[:1])
    with_matplotlib.draw_axes(axes, scene)
    surface.draw()
    printed, seen = np.array(surface.buffer_rgba())[::-1], {}
    for a, b in ((1, 0), (0, 1), (-1, 0), (2, -1)):
        *ink, seen[a, b] = png[round((b - trace.y0) / trace.dy), round((a - trace.x0) / trace.dx)] / 255
        column, row = axes.transData.transform((a, b)).astype(int)
        assert printed[row, column, :3] / 255 == pytest.approx(1 - seen[a, b] * (1 - np.array(ink)), abs=0.04)
    assert seen[1, 0] < 0.5 * seen[0, 1] and seen[0, 1] == pytest.approx(seen[-1, 0], abs=0.02)


def test_every_plot_of_a_plane_is_drawn_and_its_trials_show_their_cells():
    run = run_of(plane(FLOWER[:1]), plane(FLOWER, 1), plane(FLOWER))
    old, new = (replace(frame, mappings=frame.mappings[:2]) for frame in run.frames[:2])
    won = replace(run.frames[1], contest=Contest(holder=old, trials=(new,), path=(run.frames[1],)))
    run = replace(run, frames=[run.frames[0], won, run.frames[2]])
    holder, winner = PLOTS["trials"].scene(run).marks[:2]
    assert (holder.x.size, np.isnan(winner.x).sum()) == (0, 12)
    for name in ("cell-map", "q", "phases", "levels", "models", "density"):
        assert Export(run, "svg", name, style=Style(black_and_white=name == "models")).content()
    assert Image.open(io.BytesIO(Export(run, "gif").content())).n_frames == 3
