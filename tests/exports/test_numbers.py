"""The numbers inside exports, against the engine's own frames and against direct quadrature."""

import csv
import json
import re
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.stats import norm

import da_core
from da_lab.cli import main

HISTORY = (
    *("index", "temperature", "cost", "control_cost", "estimation_cost", "entropy", "free_energy"),
    *("models", "steps"),
)
PIECES = ("breakpoints", "intercepts", "slopes")
BOTH = pytest.mark.parametrize("kind", ["plain", "side"])
FRAMES = pytest.mark.parametrize("index", [None, 2], ids=["last", "earlier"])


class Run:
    """A run saved by the command line, and the same run straight from the engine."""

    def __init__(self, folder, flags, problem, **options):
        self.folder, self.problem = folder, problem
        self.frames = list(da_core.anneal(problem, **options))
        assert main(["solve", *flags.split(), "--save-run", str(folder / "run.darun")]) == 0

    def frame(self, index):
        return self.frames[-1 if index is None else index]

    def export(self, extension, *flags, index=None):
        out = self.folder / f"out.{extension}"
        flags += () if index is None else ("--frame", str(index))
        assert main(["export", str(self.folder / "run.darun"), "--out", str(out), *flags]) == 0
        return out


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    problem = da_core.Witsenhausen(0.25, 4)
    return Run(tmp_path_factory.mktemp("plain"), "--k 0.25 --sigma 4 --cooling 0.5", problem, cooling=0.5)


@pytest.fixture(scope="module")
def side(tmp_path_factory):
    flags, problem = "--sigma 3 --side-rms 2 --method descent", da_core.SideChannel(sigma=3, side_rms=2)
    return Run(tmp_path_factory.mktemp("side"), flags, problem, method="descent")


@pytest.fixture
def run(kind, request):
    return request.getfixturevalue(kind)


def columns(path):
    header, *rows = csv.reader(line for line in path.read_text().splitlines() if not line.startswith("#"))
    return dict(zip(header, map(np.array, zip(*rows, strict=True)), strict=True))


def numbers(path, *names):
    table = columns(path)
    assert tuple(table) == names
    return [table[name].astype(float) for name in names]


def assert_corners(x, y, mapping):
    """Straight lines through the rows are the mapping, and x is repeated at each jump."""
    assert (np.diff(x) >= 0).all()
    wide = np.diff(x) > 1e-6
    for share in (0.01, 0.5, 0.99):
        between = (x[:-1] + share * np.diff(x))[wide]
        assert (y[:-1] + share * np.diff(y))[wide] == pytest.approx(mapping(between), abs=1e-7)
    for jump in mapping.jumps():
        assert np.isclose(x, jump).sum() >= 2 or not x[0] < jump < x[-1]


def conditional_mean(run, policy, *observed):
    """E[X1 | what is observed] by the midpoint rule, and the density of the observation."""
    step = run.problem.sigma / 500
    x0 = step * (np.arange(-3500, 3500) + 0.5)
    weight = step * norm.pdf(x0, scale=run.problem.sigma)
    for y, mapping in zip(observed, policy.outputs, strict=True):
        weight = weight * norm.pdf(y[:, None] - mapping(x0))
    density = weight.sum(axis=1)
    return weight @ policy.f1(x0) / np.maximum(density, 1e-300), density


@BOTH
@FRAMES
def test_the_csv_holds_the_exact_corners(run, index):
    outputs = run.frame(index).policy.outputs
    x0, *found = numbers(run.export("csv", index=index), *("x0", "f1", "u2")[: 1 + len(outputs)])
    assert (x0[0], x0[-1]) == (-9 * run.problem.sigma, 9 * run.problem.sigma)
    for values, mapping in zip(found, outputs, strict=True):
        assert_corners(x0, values, mapping)


@BOTH
@FRAMES
@pytest.mark.parametrize("extension", ["csv", "json"])
def test_an_exported_controller_scores_its_exact_cost(run, index, extension, capsys):
    path = run.export(extension, index=index)
    capsys.readouterr()
    assert main(["score", str(path), "--json", f"--k={run.problem.k}", f"--sigma={run.problem.sigma}"]) == 0
    exact = da_core.evaluate(run.problem, run.frame(index).policy)
    assert json.loads(capsys.readouterr().out)["cost"] == pytest.approx(exact.cost, abs=1e-9)


def test_the_csv_of_g2_is_the_conditional_mean(plain):
    y, g2 = numbers(plain.export("csv", "--plot", "g2"), "y", "g2")
    mean, density = conditional_mean(plain, plain.frames[-1].policy, y)
    likely = density > 1e-4
    assert likely.sum() > 100
    assert g2[likely] == pytest.approx(mean[likely], abs=0.03)


def test_the_csv_of_g3_is_the_conditional_mean(side):
    y1, y2, g3 = (column[::7] for column in numbers(side.export("csv", "--plot", "g3"), "y1", "y2", "g3"))
    mean, density = conditional_mean(side, side.frames[-1].policy, y1, y2)
    likely = density > 1e-4
    assert likely.sum() > 100
    assert g3[likely] == pytest.approx(mean[likely], abs=0.15)


@FRAMES
def test_the_csv_of_a_mapping_is_that_of_the_frame(plain, side, index):
    g2 = plain.frame(index).mapping("g2")
    found = numbers(plain.export("csv", "--plot", "g2", index=index), "y", "g2")
    np.testing.assert_allclose(found, [*g2.axes, g2.values], atol=1e-5)
    x0, u2 = numbers(side.export("csv", "--plot", "g2", index=index), "x0", "g2")
    signal = side.frame(index).policy.g2
    assert np.minimum(abs(u2 - signal(x0 - 1e-9)), abs(u2 - signal(x0 + 1e-9))).max() < 1e-5
    assert x0[0] < -4 * side.problem.sigma and x0[-1] > 4 * side.problem.sigma


@BOTH
def test_the_history_has_a_row_for_each_frame(run, kind):
    table = columns(run.export("csv", "--plot", "history"))
    for name in (*HISTORY, *["side_power"] * (kind == "side")):
        assert table[name].astype(float) == pytest.approx([getattr(f, name) for f in run.frames], rel=1e-12)
    for name in ("stage", "transition", "cause"):
        assert table[name].tolist() == [str(getattr(frame, name)) for frame in run.frames]


@BOTH
@FRAMES
@pytest.mark.parametrize("extension", ["npz", "mat"])
def test_the_arrays_are_those_of_the_frame(run, index, extension):
    path, frame = run.export(extension, index=index), run.frame(index)
    if extension == "mat":
        found = loadmat(path)
    else:
        with np.load(path) as archive:
            found = dict(archive)
    true = {"k": run.problem.k, "sigma": run.problem.sigma, "frame": frame.index, "cost": frame.cost}
    true |= {f"history_{name}": [getattr(each, name) for each in run.frames] for name in HISTORY}
    for mapping in frame.mappings:
        parts = dict(zip(mapping.inputs, mapping.axes, strict=True))
        parts |= {part: getattr(mapping, part) for part in ("density", "models", "association")}
        true[mapping.name] = mapping.values
        true |= {f"{mapping.name}_{part}": array for part, array in parts.items() if array is not None}
    for name, exact in zip(("f1", "g2"), frame.policy.outputs, strict=False):
        true |= {f"{name}_{part}": getattr(exact, part) for part in PIECES}
    for name, value in true.items():
        assert np.squeeze(found[name]).shape == np.squeeze(value).shape, name
        np.testing.assert_allclose(np.squeeze(found[name]), np.squeeze(value), rtol=1e-12, err_msg=name)


@BOTH
@FRAMES
def test_the_controller_file_holds_the_pieces_and_their_exact_cost(run, index):
    written, policy = json.loads(run.export("json", index=index).read_bytes()), run.frame(index).policy
    assert written["setting"] == {"k": run.problem.k, "sigma": run.problem.sigma}
    assert written["claimed_cost"] == pytest.approx(da_core.evaluate(run.problem, policy).cost, abs=1e-12)
    for key, exact in zip(("controller", "side_channel"), policy.outputs, strict=False):
        assert [written[key][part] for part in PIECES] == [getattr(exact, part).tolist() for part in PIECES]


def lines(svg):
    """Each path of straight lines, as a list of strokes; each stroke has a row of x and one of y, upwards."""
    for path in ElementTree.parse(svg).iterfind(".//{*}path"):
        if re.fullmatch(r"[ML\d\s.e-]+", steps := path.get("d", "")):
            strokes = (np.array(part.replace("L", " ").split(), float) for part in steps.split("M")[1:])
            yield [stroke.reshape(-1, 2).T * [[1], [-1]] for stroke in strokes]


def scales(drawn, true):
    """For x and y, the rising affine map from drawn to true; None if it misses by a hundredth of a point."""
    found = []
    for on_paper, values in zip(drawn, true, strict=True):
        slope, offset = np.polyfit(values, on_paper, 1)
        if slope * np.ptp(values) < 1 or abs(slope * np.array(values) + offset - on_paper).max() > 0.01:
            return None
        found.append(np.poly1d([1 / slope, -offset / slope]))
    return found


def drawn_staircase(svg, mapping):
    """The strokes, in the mapping's units, of the path that breaks at a stretch of its jumps."""
    jumps = mapping.jumps()
    for strokes in lines(svg):
        if len(strokes) < 3:
            continue
        ends = np.transpose([end for one, other in pairwise(strokes) for end in (one[:, -1], other[:, 0])])
        for window in (jumps[at : at + len(strokes) - 1] for at in range(len(jumps) - len(strokes) + 2)):
            x = (window[:, None] + [-1e-9, 1e-9]).ravel()
            if found := scales(ends, (x, mapping(x))):
                return [(found[0](across), found[1](up)) for across, up in strokes]
    pytest.fail("No path breaks at the mapping's jumps.")


@pytest.mark.parametrize(
    ("kind", "name", "index", "half"),
    [
        ("plain", "f1", None, False),
        ("plain", "f1", None, True),
        ("plain", "f1", -4, False),
        ("side", "f1", None, False),
        ("side", "g2", None, False),
    ],
)
def test_a_figure_holds_the_mapping_with_a_break_at_each_jump(run, name, index, half):
    frame = run.frame(index)
    mapping = getattr(frame.policy, name)
    strokes = drawn_staircase(
        run.export("svg", "--plot", name, *["--half"] * half, index=frame.index), mapping
    )
    for x, y in strokes:
        assert y == pytest.approx(mapping(x.clip(x[0] + 1e-3, x[-1] - 1e-3)), abs=0.02)
    left, right = strokes[0][0][0], strokes[-1][0][-1]
    assert right > 3 * run.problem.sigma and (left < 0.01 if half else left < -3 * run.problem.sigma)


@pytest.mark.parametrize(
    ("plot", "quantity"),
    [
        ("cost", "objective"),
        ("cost", "constrained_free_energy"),
        ("entropy", "entropy"),
        ("terms", "control_cost"),
        ("terms", "estimation_cost"),
        ("temperature", "temperature"),
    ],
)
def test_a_figure_holds_the_history(plain, plot, quantity):
    values = np.array([getattr(frame, quantity) for frame in plain.frames])
    if plot == "temperature":
        values = np.log(values[values > 0])
    true = np.array([np.arange(values.size), values])
    drawn = [stroke for strokes in lines(plain.export("svg", "--plot", plot)) for stroke in strokes]
    assert any(stroke.shape == true.shape and scales(stroke, true) for stroke in drawn)
