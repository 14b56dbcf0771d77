"""Every route under /api, on a real server."""

import base64
import json
from math import pi
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest
from scipy.stats import norm

import da_core

SCALARS = (
    *("index", "stage", "temperature", "cost", "objective", "entropy", "free_energy", "models", "steps"),
    *("control_cost", "estimation_cost", "side_power", "lam", "transition", "cause", "progress"),
)
PLOTS = {"phases", "cost", "temperature", "entropy", "models", "density", "levels"}
QUICK = {"problem": "witsenhausen", "k": 0.3, "sigma": 2, "cooling": 0.5, "seed": 3, "method": "annealing"}
# This takes far longer than any test that starts it.
ENDLESS = {"problem": "side-channel", "sigma": 20, "lambda": 1e-5, "cooling": 0.995}


class Api:
    def __init__(self, server, until):
        self.url, self.until = f"{server.url}api/", until

    def send(self, path, body=None):
        """GET, or POST bytes or JSON. Return the status, the headers and the content."""
        raw = body is None or isinstance(body, bytes)
        headers = {"Content-Type": "application/octet-stream" if raw else "application/json"}
        request = Request(self.url + path, body if raw else json.dumps(body).encode(), headers)
        try:
            response = build_opener(ProxyHandler({})).open(request, timeout=120)
        except HTTPError as refusal:
            response = refusal
        with response:
            return response.status, response.headers, response.read()

    def __call__(self, path, body=None, status=200):
        got, _, content = self.send(path, body)
        assert got == status, content
        return json.loads(content)

    def join(self, settings, watcher="w"):
        return self("runs", {"watcher": watcher, "settings": settings})

    def poll(self, run, start=10**6, watcher="w"):
        return self(f"runs/{run['id']}?watcher={watcher}&from={start}")

    def frames(self, run):
        self.until(lambda: self.poll(run)["state"] not in ("queued", "running"))
        end, frames = self.poll(run), []
        assert (end["state"], end["message"], end["place"], end["frames"]) == ("done", "", 0, [])
        while batch := self.poll(run, len(frames))["frames"]:
            frames += batch
        assert len(frames) == end["total"]
        return frames


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("runs")


@pytest.fixture(scope="module")
def api(serve, until, cache):
    return Api(serve("--threads", "1", "--cache-dir", cache), until)


@pytest.fixture(scope="module")
def own_api(serve, until, samples):
    return Api(serve("--problem-file", samples / "quantiser.py", "--processes", "1"), until)


def arrays(frame, name, *keys):
    return [np.frombuffer(base64.b64decode(frame["mappings"][name][key]), "<f4") for key in keys]


def assert_same_frames(sent, frames):
    for got, frame in zip(sent, frames, strict=True):
        assert {key: got[key] for key in SCALARS} == pytest.approx({k: getattr(frame, k) for k in SCALARS})
        assert (got["error_estimate"] is None) == (frame.result is None)
        for mapping in frame.mappings:
            keys = (*"xy"[: len(mapping.axes)], "values", "density")
            for key, true in zip(keys, (*mapping.axes, mapping.values, mapping.density), strict=True):
                np.testing.assert_allclose(*arrays(got, mapping.name, key), true.ravel(), atol=1e-5)
        for name, exact in zip(("f1", "g2"), frame.policy.outputs, strict=False):
            x, *trace = arrays(got, name, "x", "traceX", "traceY")
            np.testing.assert_allclose(trace, exact.trace(float(x[0]), float(x[-1])), atol=1e-4)


def test_a_run_is_streamed(api, cache, until):
    problem, run = da_core.Witsenhausen(0.3, 2), api.join(QUICK)
    assert run["settings"].items() >= QUICK.items() and run["state"] in ("queued", "running", "done")
    assert (run["reach"], run["published"]) == (10, [])
    baselines = da_core.linear_cost, da_core.one_step_cost, da_core.lower_bound
    assert [run["linear"], run["oneStep"], run["lowerBound"]] == pytest.approx(
        [f(problem) for f in baselines]
    )
    sent, frames = api.frames(run), list(da_core.anneal(problem, cooling=0.5, seed=3))
    assert_same_frames(sent, frames)
    assert set(dict(sent[0]["plots"])) >= PLOTS | {"f1", "g2", "terms", "deviation", "standing"}
    assert api(f"runs/{run['id']}?watcher=w")["frames"][0] == sent[0]

    model, point, output, chance = arrays(sent[1], "f1", "model", "point", "output", "chance")
    f1, where = frames[1].mapping("f1"), (model.astype(int), point.astype(int))
    np.testing.assert_allclose([output, chance], [f1.models[where], f1.association[where]], atol=1e-5)
    assert np.bincount(where[1], chance) == pytest.approx(1, abs=0.05)

    assert api.join(QUICK, "other").items() >= {"id": run["id"], "state": "done"}.items()
    until(lambda: any((cache / "witsenhausen-lab-runs").glob("*")))


@pytest.mark.parametrize(("name", "field", "value"), [("lambda", "lam", 0.004), ("side-rms", "side_rms", 1)])
def test_a_side_channel_run_is_streamed(name, field, value, api):
    settings = {"problem": "side-channel", "sigma": 2, name: value, "method": "descent"}
    run = api.join(settings)
    assert run["settings"].items() >= settings.items()
    sent, problem = api.frames(run), da_core.SideChannel(sigma=2, **{field: value})
    assert_same_frames(sent, list(da_core.anneal(problem, method="descent")))
    assert "g3" in dict(sent[0]["plots"])


def test_the_defaults_and_the_published_costs(api):
    run = api.join({})
    api("leave", {"watcher": "w"})
    defaults = {"problem": "witsenhausen", "k": 0.2, "sigma": 5, "cooling": 0.85, "seed": 0}
    assert run["settings"].items() >= (defaults | {"method": "annealing"}).items()
    assert {entry["cost"] for entry in run["published"]} >= {0.16692291, 0.166922311699}
    assert all(entry["label"] and entry["source"] for entry in run["published"])


def test_runs_queue_for_the_one_thread_and_stop_when_left(api, until):
    first = api.join(ENDLESS, "one")
    until(lambda: api.poll(first, watcher="one")["state"] == "running")
    second = api.join(ENDLESS | {"seed": 1}, "two")
    assert api.poll(second, watcher="two").items() >= {"state": "queued", "place": 1, "total": 0}.items()
    for run, watcher in ((second, "two"), (first, "one")):
        api("leave", {"watcher": watcher})
        until(lambda run=run: api.poll(run, watcher="onlooker")["state"] == "stopped")


@pytest.mark.slow
def test_a_full_queue_answers_503(api, until):
    watchers = []

    def refused():
        watchers.append(f"student{len(watchers)}")
        body = {"watcher": watchers[-1], "settings": ENDLESS | {"seed": 10 + len(watchers)}}
        status, _, content = api.send("runs", body)
        return status == 503 and json.loads(content)["error"]

    until(refused)
    assert len(watchers) > 60
    for watcher in reversed(watchers):
        api("leave", {"watcher": watcher})


def test_a_staircase_is_scored_and_improved(api):
    body = {"settings": {"k": 0.3, "sigma": 4}, "levels": [2, 7], "thresholds": [4]}
    problem = da_core.Witsenhausen(0.3, 4)
    policy = da_core.Policy(da_core.PiecewiseAffine.odd([4], [2, 7], [0, 0]))
    assert_same_frames([api("staircase", body)], [da_core.frame_of(problem, policy)])
    *_, improved = da_core.improve(problem, policy)
    assert_same_frames([api("staircase", body | {"improve": True})], [improved])


def test_a_map_is_filled_in(api, until):
    body = {"watcher": "w", "settings": {"k": "0.2:0.4:2", "sigma": 2, "method": "descent"}}
    until(lambda: api("map", body)["left"] == 0)
    for point, k in zip(api("map", body)["points"], (0.2, 0.4), strict=True):
        problem = da_core.Witsenhausen(k, 2)
        result, linear = da_core.solve(problem, method="descent"), da_core.linear_cost(problem)
        true = {key: getattr(result, key) for key in ("cost", "error_estimate", "steps", "side_power")}
        true |= {"linear_cost": linear, "gain": max(1 - result.cost / linear, 0), "error": ""}
        assert {key: point[key] for key in true} == pytest.approx(true)
        assert point["settings"].items() >= {"k": k, "sigma": 2, "method": "descent"}.items()


def test_a_controller_is_imported(api, samples):
    table = b"0,0\n1,-0.5\n2,-1\n"
    query = "import?name=line.csv&column=u1&k=0.5&sigma=2"
    answer = api(query, table)
    true = {"name": "line.csv", "k": 0.5, "sigma": 2, "cost": 0.75, "control_cost": 0.25, "steps": 0}
    true |= {"estimation_cost": 0.5, "error_estimate": 0, "side_power": None, "claimed_cost": None}
    assert {key: answer[key] for key in true} == pytest.approx(true, abs=1e-9)
    assert isinstance(answer["notes"], list)
    x, values = arrays(answer["frame"], "f1", "x", "values")
    assert values == pytest.approx(x / 2)
    assert api(query.replace("k=0.5", "k=0.1") + "&improve=1", table)["frame"]["cost"] < 0.1
    side = api("import?k=0.5", (samples / "version1-side.json").read_bytes())
    assert (side["k"], side["cost"], side["frame"]["side_power"]) == pytest.approx((0.2, 0.404244174943, 1))


@pytest.mark.parametrize(
    ("name", "foreign", "count", "cost", "mappings"),
    [
        ("version1.darun", False, 7, 0.17670097950019312, {"f1", "g2"}),
        ("version1-side.darun", False, 8, 0.050202235373777125, {"f1", "g2", "g3"}),
        ("version1-own.darun", True, 6, 0.20000001500355588, {"u", "estimate"}),
    ],
)
def test_a_stored_run_is_imported(name, foreign, count, cost, mappings, api, samples):
    run = api(f"import?name={name}", (samples / name).read_bytes())["run"]
    assert (run["state"], run["foreign"], run["settings"]["cooling"]) == ("done", foreign, 0.1)
    frames = api.frames(run)
    assert (len(frames), frames[-1]["cost"], set(frames[-1]["mappings"])) == (count, cost, mappings)


def test_a_run_is_exported(api, samples):
    run = api("import", (samples / "version1.darun").read_bytes())["run"]

    def export(extension, **more):
        body = {"watcher": "w", "run": run["id"], "frame": 6, "format": extension, **more}
        status, headers, content = api.send("export", body)
        assert status == 200, content
        assert headers.get_content_disposition() == "attachment"
        assert headers.get_filename().endswith(f".{extension}")
        return content

    controller = json.loads(export("json", author="A"))
    assert (controller["authors"], controller["claimed_cost"]) == (["A"], 0.17670097950019312)
    assert json.loads(export("json", frame=0))["claimed_cost"] > 0.18
    assert len(export("csv", plot="history").splitlines()) == 8
    assert export("darun").startswith(b"PK")
    pin = {"label": "a pin", "curves": {"f1": [[-5, 5], [-1, 1]]}}
    options = [{}, {"size": "wide"}, {"half": True}, {"overlays": [pin]}]
    options += [{"plot": "cost", "overlays": [pin | {"history": [0.3, last]}]} for last in (0.1, 0.2)]
    assert len({export("png", **more) for more in options}) == len(options)
    assert api("export/progress?watcher=w")["share"] == 0


@pytest.mark.parametrize(
    ("path", "body", "status"),
    [
        ("runs", {"watcher": "w", "settings": {"k": -1}}, 400),
        ("runs", {"watcher": "w", "settings": {"problem": "own"}}, 400),
        ("runs", {"settings": {}}, 400),
        ("runs", [], 400),
        ("runs", b"not JSON", 415),
        ("runs", {"watcher": "w" * 70_000}, 413),
        ("runs/absent?watcher=w", None, 404),
        ("runs/absent?watcher=w&from=-1", None, 400),
        ("runs/absent", {}, 405),
        ("leave", {}, 400),
        ("staircase", {"settings": {}, "levels": [1, 2, 3], "thresholds": [2, 1]}, 400),
        ("map", {"watcher": "w", "settings": {"k": "0.1:1:100", "sigma": "1:9:100"}}, 400),
        ("export", {"watcher": "w", "run": "absent", "frame": 0, "format": "csv"}, 404),
        ("export/progress", None, 400),
        ("import?name=notes.txt", b"no numbers here", 400),
        ("import?name=problem.py", b"problem = None", 400),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_refusal_has_a_status_and_a_message(path, body, status, api):
    message = api(path, body, status)["error"]
    assert isinstance(message, str) and message


@pytest.mark.slow
def test_a_problem_file_is_streamed(own_api):
    run = own_api.join({"offset": 1, "cooling": 0.1})
    settings = {"problem": "own", "levels": 2, "offset": 1, "file": 2e-8, "k": 0.01, "cooling": 0.1}
    assert run["settings"].items() >= settings.items() and "quantiser" in run["title"]
    first, *_, last = own_api.frames(run)
    assert set(dict(first["plots"])) >= PLOTS | {"cost-mapping", "σ_sum"}
    assert last.keys() >= set(SCALARS) and first["estimate"] is None
    assert [last["cost"], float(last["estimate"])] == pytest.approx([2 - 2 / pi] * 2, abs=1e-3)
    assert 0 < last["error_estimate"] < 1e-3
    described = [(each["name"], each["inputs"], each["models"]) for each in last["controllers"]]
    assert described == [("cost", ["x"], 2), ("σ_sum", ["x", "w"], 0)]

    level = (2 / pi) ** 0.5
    x, values, density, trace, centres = arrays(last, "cost", "x", "values", "density", "traceY", "centres")
    away = np.abs(x) > 0.05
    assert values[away] == pytest.approx(level * np.sign(x[away]), abs=0.02)
    assert density == pytest.approx(norm.pdf(x), abs=0.05)
    assert np.isnan(trace).sum() == 1 and sorted(centres) == pytest.approx([-level, level], abs=0.05)
    ((low, high),) = arrays(last, "cost", "range")
    assert low < -level < level < high
    x, y, values = arrays(last, "σ_sum", "x", "y", "values")
    likely = np.hypot(x[:, None], y).ravel() < 2
    assert values[likely] == pytest.approx((x[:, None] + y).ravel()[likely], abs=0.05)


@pytest.mark.slow
def test_a_problem_file_that_fails_or_is_not_the_one_asked_for(own_api, until, samples):
    run = own_api.join({"offset": 3})
    until(lambda: own_api.poll(run)["state"] == "error")
    assert "three is unlucky" in own_api.poll(run)["message"]
    assert own_api("runs", {"watcher": "w", "settings": QUICK}, 400)["error"]
    assert own_api("import", (samples / "version1.darun").read_bytes())["run"]["foreign"] is True


@pytest.mark.slow
def test_local_models_of_two_inputs_are_sent_as_regions(serve, until, tmp_path):
    (tmp_path / "halves.py").write_text(
        "from scipy.stats import norm\n"
        "from da_core import Controller, ControlProblem\n"
        "u = Controller('u', observes=('x', 'w'), model='constant', most_models=2)\n"
        "problem = ControlProblem(\n"
        "    inputs={'x': norm(), 'w': norm()}, controllers=[u], cost=lambda x, u: (x - u) ** 2\n"
        ")\n"
    )
    api = Api(serve("--problem-file", tmp_path / "halves.py"), until)
    last = api.frames(api.join({"cooling": 0.1}))[-1]
    values, owner, certainty = arrays(last, "u", "values", "owner", "certainty")
    assert set(zip(owner, values > 0, strict=True)) in ({(0, False), (1, True)}, {(0, True), (1, False)})
    assert certainty.shape == values.shape and np.median(certainty) == pytest.approx(1)


def test_an_example_is_streamed_and_mapped(api, until):
    run = api.join({"problem": "detection", "noise": 2, "cooling": 0.1})
    assert run["settings"].items() >= {"problem": "detection", "p": 0.5, "noise": 2}.items() and run["title"]
    last = api.frames(run)[-1]
    assert (last["cost"], last["constraints"]) == (pytest.approx(norm.sf(1 / 2), abs=1e-3), {})
    body = {"watcher": "w", "settings": {"problem": "detection", "noise": "1:2:2", "cooling": 0.1}}
    until(lambda: api("map", body)["left"] == 0)
    for point, noise in zip(api("map", body)["points"], (1, 2), strict=True):
        assert (point["settings"]["noise"], point["models"], point["error"]) == (noise, 2, "")
        assert point["cost"] == pytest.approx(norm.sf(1 / noise), abs=1e-3)
        assert point["status"] and point["error_estimate"] < 1e-3


def test_the_files_of_an_example_are_imported(api, samples):
    stored = (samples / "version1-example.json").read_bytes()
    scored, claim = api("import?name=guess.json", stored), json.loads(stored)
    facts = {"name": "guess.json", "problem": "detection", "parameters": {"p": 0.4, "noise": 2}}
    assert scored.items() >= (facts | {"claimed_cost": claim["cost"], "constraints": {}}).items()
    assert abs(scored["cost"] - claim["cost"]) <= scored["error_estimate"] + claim["error_estimate"]
    assert isinstance(scored["notes"], list)
    run = api("import", (samples / "version2-example.darun").read_bytes())["run"]
    assert (run["foreign"], run["settings"]["problem"]) == (False, "detection")
    assert api.frames(run)[-1]["cost"] == claim["cost"]


def test_a_frame_has_its_constraints(api, samples):
    run = api("import", (samples / "version2-limited.darun").read_bytes())["run"]
    stored = json.loads((samples / "version1-limited.json").read_bytes())["constraints"]["energy"]
    assert api.frames(run)[-1]["constraints"]["energy"].items() >= stored.items()


def test_an_export_takes_a_style_and_a_statement_on_ai(api, samples):
    run = api("import", (samples / "version2-plain.darun").read_bytes())["run"]
    body = {"watcher": "w", "run": run["id"], "frame": 6}
    assert api("export", body | {"format": "json", "ai_assistance": "None"})["ai_assistance"] == "None"
    style = {"xlim": [0, 8], "ylim": [-1, 9], "title": "T", "xlabel": "X", "ylabel": "Y", "font_size": 11}
    style |= {"legend": "none", "labels": ["mine"], "black_and_white": True}
    options = [{}, *({name: value} for name, value in style.items())]
    answers = [api.send("export", body | {"format": "py", "plot": "cost"} | more) for more in options]
    assert {status for status, _, _ in answers} == {200}
    assert len({script for _, _, script in answers}) == len(options)
