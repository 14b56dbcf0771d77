"""Live draws each local model by its probability, and playback dwells on what changes for likely inputs."""

import numpy as np
import pytest
from scipy.stats import norm

from da_lab.scenes.captions import narration, readings
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.association import BAND_THICKNESS, bands, shaded_lines
from da_lab.scenes.pacing import seconds
from da_lab.scenes.scene import Area, Backdrop, Line
from da_lab.settings import Settings
from da_lab.shapes import unbroken_stretches


@pytest.fixture
def run(frames_of):
    return lambda given: PlotContext(Settings.parse(given), frames_of(given))


def live(context):
    return PLOTS["mapping-1"].scene(context)


def drawn_probabilities(scene, x):
    """Read each band's thickness at x off the scene, as a share of the full thickness."""
    (band,) = [mark for mark in scene.beneath if type(mark) is Area]
    shares = []
    for xs, ys in unbroken_stretches(band.x, band.y):
        half = xs.size // 2
        thickness = np.interp(x, xs[:half], ys[:half] - ys[half:-1][::-1], left=0, right=0)
        shares.append(thickness / (BAND_THICKNESS * np.ptp(scene.y.range)))
    return np.array(shares)


def test_a_hard_association_is_drawn_as_plain_steps():
    x, outputs, association = np.arange(4.0), np.array([[0.0], [5]]), np.array([[1.0, 1, 0, 0], [0, 0, 1, 1]])
    certain, *paler = shaded_lines(Line([], [], "f1"), x, outputs, association)
    steps = [(xs[0], xs[-1], set(ys)) for xs, ys in unbroken_stretches(certain.x, certain.y)]
    assert steps == [(0, 1.5, {0}), (1.5, 3, {5})] and all(np.isnan(line.y).all() for line in paler)
    band = bands(x, outputs, association, (0, 10), "f1", thickness=0.2)
    assert set(band.y[~np.isnan(band.y)]) == {-1, 1, 4, 6}


def test_detection_shows_the_gibbs_distribution_and_hardens(run):
    context, y = run({"problem": "detection"}), np.array([-1.5, -0.5, 0.3, 1])
    for index in (4, 20):
        # The two guesses' expected costs differ by tanh(y), and their priors are equal.
        expected = 1 / (1 + np.exp(-np.abs(np.tanh(y)) / context.frames[index].temperature))
        shares = drawn_probabilities(live(context.at(index)), y)
        assert shares.max(axis=0) == pytest.approx(expected, abs=0.03)
        assert shares.sum(axis=0) == pytest.approx(1, abs=0.02)
        assert (expected.max() < 0.95) == (index == 4)
    assert not [mark for mark in live(context).beneath if type(mark) is Area]


def test_the_density_lies_under_the_mapping_and_follows_its_axis(run):
    scene = live(run({}).at(8))
    for shown in (scene, scene.with_ranges(None, (-100, 50))):
        (density,) = [mark for mark in shown.beneath if isinstance(mark, Backdrop)]
        heights = density.y[1:-1] - shown.y.range[0]
        assert heights / heights.max() == pytest.approx(norm.pdf(density.x[1:-1] / 5) / norm.pdf(0), abs=1e-3)


def test_the_count_of_levels_is_that_of_the_pieces_drawn(run):
    context = run({})
    for index in (0, 8, 20, -1):
        line = live(context.at(index)).marks[0]
        pieces = len(unbroken_stretches(line.x, line.y))
        assert dict(readings(context.at(index)))["Levels"].startswith(f"{pieces} ({pieces / 2:g} step")


def test_a_level_in_the_far_tail_is_gradual_and_gets_no_more_time_than_its_neighbours(run):
    context = run({})
    changes = [context.at(frame.index) for frame in context.frames if frame.transition and frame.temperature]
    assert len(changes) == 3
    for change in changes:
        assert narration(change).startswith("A gradual change") and not change.contest_steps
        assert seconds(change) <= seconds(context.at(change.index + 1)) * 1.2


def test_a_line_that_breaks_is_a_phase_transition(run):
    context = run({"k": 0.63})
    (index,) = context.sudden_transitions
    assert narration(context.at(index)).startswith("A phase transition, the line → 10 levels")
    assert sum(map(seconds, [*context.at(index).contest_steps, context.at(index)])) > 2
