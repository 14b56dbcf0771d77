"""A run file gives a run whose cost is true, or a message, and takes memory in proportion to its size."""

import copy
import io
import json
import random
import struct
import tracemalloc
import zipfile
from collections import defaultdict
from dataclasses import replace
from functools import cache, reduce
from operator import getitem
from pathlib import Path

import pytest

import da_core
from da_core import InputError
from da_lab import create_app, plot_names
from da_lab.cli import main
from da_lab.formats.runs import archive
from da_lab.runs.files import read_run, run_bytes
from da_lab.scenes.captions import caption, narration, readings
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.context import PlotContext
from da_lab.scenes.pacing import seconds
from da_lab.web.uploads import MAX_RUN_BYTES

SAMPLES = Path(__file__).parents[1] / "release" / "samples"
PLAIN, SIDE, OWN, CONTESTS = "version1.darun", "version1-side.darun", "version1-own.darun", "version2.darun"
CURVES = "version2-own.darun"
LAST, RESULT = ("frames", -1), ("frames", -1, "result")
ODD_VALUES = [None, True, False, 0, -1, 1, 3.0, 0.5, 4999, 10**9, 10**400, 1e99, -1e99, 1e308, 1e-99, 5e-324]
ODD_VALUES += [
    float("nan"),
    float("inf"),
    "",
    "1",
    "final",
    "$\\x$",
    "\ud800",
    "x" * 5000,
    [],
    [[]],
    [1, 2],
    {},
]


@cache
def entries(name):
    with zipfile.ZipFile(SAMPLES / name) as archive:
        return archive.read("run.json"), archive.read("arrays.bin")


def zipped(text, arrays, method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method, compresslevel=1) as archive:
        archive.writestr("run.json", text)
        archive.writestr("arrays.bin", arrays)
    return packed.getvalue()


def changed(name, changes):
    """`changes` has new values, or functions of the old ones, by their paths."""
    text, arrays = entries(name)
    document = json.loads(text)
    for (*path, key), new in changes.items():
        holder = reduce(getitem, path, document)
        holder[key] = new(holder[key]) if callable(new) else copy.deepcopy(new)
    return zipped(json.dumps(document), arrays)


def forged(name, by):
    paths = (*LAST, "cost"), (*LAST, "objective"), (*RESULT, "cost")
    return changed(name, dict.fromkeys(paths, lambda cost: cost - by))


def test_a_false_cost_is_refused_wherever_a_run_is_opened(tmp_path, capsys):
    (path := tmp_path / "false.darun").write_bytes(forged(PLAIN, 0.1))
    message = "final cost as 0.07670097950019, but its mappings give 0.1767009795002"
    assert main(["export", str(path), "--out", str(tmp_path / "c.json")]) == 2
    assert message in capsys.readouterr().err
    with pytest.raises(InputError, match=message):
        plot_names(path)
    answer = create_app(cache_dir=tmp_path).server.test_client().post("/api/import", data=path.read_bytes())
    assert answer.status_code == 400 and message in answer.json["error"]


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        (PLAIN, {(*LAST, "cost"): lambda cost: cost - 1e-10}, "final cost"),
        (PLAIN, {(*RESULT, "cost"): 0.1, (*RESULT, "error_estimate"): 1.0}, "final cost"),
        (PLAIN, {("settings", "k"): 0.31}, "final cost"),
        (PLAIN, {(*RESULT, "control_cost"): 0.0}, "control cost"),
        (PLAIN, {(*LAST, "side_power"): 1.0}, "side power"),
        (PLAIN, {(*LAST, "steps"): 7.0}, "number of steps"),
        (SIDE, {("settings", "lambda"): 0.005}, "objective"),
        (SIDE, {(*RESULT, "side_power"): 0.0}, "side power"),
        (OWN, {(*LAST, "cost"): 0.1}, "two different final costs"),
    ],
)
def test_each_part_of_the_result_is_checked(name, changes, message):
    with pytest.raises(InputError, match=message):
        read_run(changed(name, changes))


def test_a_result_must_belong_to_the_last_frame_and_to_its_settings():
    settings, (*earlier, last) = read_run((SAMPLES / SIDE).read_bytes())
    with pytest.raises(InputError, match="two different final mappings"):
        read_run(run_bytes(settings, [*earlier, replace(last, policy=earlier[0].policy)]))
    with pytest.raises(InputError, match="an earlier frame claims a result"):
        read_run(run_bytes(settings, [replace(earlier[0], result=last.result), *earlier[1:], last]))
    weak = replace(settings, problem=replace(settings.problem, lam=None, side_rms=last.result.side_rms / 2))
    with pytest.raises(InputError, match="side signal has RMS"):
        read_run(run_bytes(weak, [*earlier, replace(last, objective=last.cost)]))


def test_the_error_estimate_is_the_evaluators():
    assert read_run(changed(PLAIN, {(*RESULT, "error_estimate"): 0.5}))[1][-1].result.error_estimate < 1e-9


def test_the_check_can_be_stopped():
    with pytest.raises(da_core.Stopped):
        read_run((SAMPLES / PLAIN).read_bytes(), lambda: True)


def test_a_problem_files_cost_is_said_to_be_unchecked():
    shown = PlotContext(*read_run(forged(OWN, 0.1)))
    assert "cannot be checked" in narration(shown)
    assert "exact" not in f"{caption(shown)} {readings(shown)} {narration(shown)}".lower()


@pytest.mark.parametrize(
    ("path", "values"),
    [
        (("version",), [True, 1.0, "1", [], 0]),
        (("settings",), [None, []]),
        (("settings", "k"), ["0.3", True, None]),
        (("frames", 1, "index"), [1.0, True, "1"]),
        (("frames", 1, "models"), [2.5, True, -1, 10**9]),
        (("frames", 1, "steps"), [1e300, -1, "2"]),
        (("frames", 1, "temperature"), [-1, 0, 5e-324, 1e9, True]),
        (("frames", 1, "transition"), [1, "yes", None]),
        (("frames", 1, "cause"), [5, "x" * 10**5, "\x1b[2J"]),
        (("frames", 1, "cost"), [False, 1e308, 10**400, float("nan")]),
        (("frames", 1, "progress"), [1e9]),
        (("frames", 1, "entropy"), [-5, 1e9]),
        (("frames", 1, "mappings", 0, "inputs"), ["x", {"x0": 1}]),
        (("frames", 1, "mappings", 0, "values", "at"), [0, -1, True, 10**30, float]),
        (("frames", 1, "mappings", 0, "values", "shape"), [[10**9], [-1], [0, 10**18], ""]),
        (("frames", 1, "policy", "f1"), [None]),
    ],
)
def test_wrong_types_and_absurd_values_are_refused(path, values):
    for value in values:
        with pytest.raises(InputError, match="damaged"):
            read_run(changed(PLAIN, {path: value}))


def understated(data, size):
    """The zip, with its directory giving `size` for the first entry."""
    place = data.index(archive.DIRECTORY_ENTRY) + 24
    return data[:place] + struct.pack("<I", size) + data[place + 4 :]


def crowded():
    with zipfile.ZipFile(packed := io.BytesIO((SAMPLES / PLAIN).read_bytes()), "a") as archive:
        for name in range(200):
            archive.writestr(str(name), "")
    return packed.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: zipped(entries(PLAIN)[0], bytes(40 * 2**20), zipfile.ZIP_DEFLATED), "unpacks to over 32 MB"),
        (lambda: zipped(b"[" + b"[]," * 10**6 + b"[]]", b"", zipfile.ZIP_DEFLATED), "more values"),
        (lambda: understated(zipped(b" " * 40 * 2**20, b"", zipfile.ZIP_DEFLATED), 100), "CRC"),
        (lambda: zipped(b"{}", b"", zipfile.ZIP_BZIP2), "another method"),
        (lambda: zipped(b"[" * 10**5, b""), "damaged"),
        (crowded, "too many entries"),
    ],
)
def test_a_small_zip_takes_little_memory(make, message):
    data = make()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read_run(data)
        assert tracemalloc.get_traced_memory()[1] < 16 * 2**20
    finally:
        tracemalloc.stop()


def test_a_run_too_large_to_open_is_thinned_and_keeps_its_transitions(monkeypatch, caplog):
    assert MAX_RUN_BYTES >= archive.MAX_WRITTEN_BYTES > 87 * 2**20
    settings, frames = read_run((SAMPLES / CONTESTS).read_bytes())
    monkeypatch.setattr(archive, "MAX_WRITTEN_BYTES", most := len(run_bytes(settings, frames)) - 1)
    kept = read_run(data := run_bytes(settings, frames))[1]
    assert len(data) <= most and f"{len(kept)} of {len(frames)} frames" in caplog.text

    def landmarks(run):
        shown = PlotContext(settings, run)
        return run[0].cost, [frame.cause for frame in run if frame.transition], readings(shown)

    assert landmarks(kept) == landmarks(frames)


def paths_in(value, path=()):
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield (*path, key)
            yield from paths_in(part, (*path, key))


@cache
def paths_by_field(name):
    paths = defaultdict(list)
    for path in paths_in(json.loads(entries(name)[0])):
        paths[path[-1]].append(path)
    return list(paths.values())


def with_odd_value(name, rng):
    """Each field is as likely as any other, however often it occurs."""
    return changed(name, {rng.choice(rng.choice(paths_by_field(name))): rng.choice(ODD_VALUES)})


def garbled(data, rng, reach=None):
    """With a few bytes changed, within `reach` of either end."""
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        data[rng.choice([1, -1]) * rng.randrange(reach or len(data))] = rng.randrange(256)
    return bytes(data)


def with_odd_arrays(name, rng):
    text, arrays = entries(name)
    return zipped(text, garbled(arrays, rng))


def with_odd_zip(name, rng):
    return garbled((SAMPLES / name).read_bytes(), rng, 150)


def play(shown):
    for moment in shown.moments:
        assert 0 < seconds(moment) < 1
        assert "nan" not in f"{caption(moment)} {readings(moment)} {narration(moment)}".split()
    for plot in PLOTS.values():
        if plot.whole_run and plot.needs(shown.frame) and not plot.studies(shown):
            plot.scene(shown)


@pytest.mark.parametrize("name", [OWN, CONTESTS, CURVES])
@pytest.mark.parametrize(
    ("damage", "count"), [(with_odd_value, 80), (with_odd_arrays, 15), (with_odd_zip, 30)]
)
def test_fuzzed_files_are_refused_or_play_with_their_true_cost(name, damage, count):
    outcomes = set()
    for seed in range(count):
        try:
            shown = PlotContext(*read_run(damage(name, random.Random(seed))))
        except InputError:
            outcomes.add("refused")
            continue
        outcomes.add("played")
        play(shown)
        if shown.kind.has_policy:
            assert shown.frame.cost == pytest.approx(da_core.evaluate(shown.problem, shown.frame.policy).cost)
    assert outcomes == {"refused", "played"}
