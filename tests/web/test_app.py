"""The app as an object, and its stream across the workers of one server."""

import subprocess
import sys
from pathlib import Path

import pytest
from flask import Flask

import da_lab
from da_core import InputError
from da_lab.problems import BUILTIN
from da_lab.problems.own import OwnKind
from da_lab.problems.problem_file import load
from da_lab.runs.scheduler import Scheduler
from da_lab.runs.workers import thread_workers
from da_lab.web.app import build_app
from da_lab.web.lab import Lab

ROOT = Path(__file__).parents[2]
QUANTISER = ROOT / "tests" / "release" / "samples" / "quantiser.py"
IMPORT = """
import logging, multiprocessing, os, sys, threading

def surroundings():
    root = logging.getLogger()
    running = threading.active_count(), multiprocessing.active_children()
    return root.level, root.handlers[:], sys.getswitchinterval(), dict(os.environ), running

for name in [name for name in os.environ if "THREADS" in name or "KMP" in name]:
    del os.environ[name]
before = surroundings()
from app import app, server
import dash, flask
assert isinstance(app, dash.Dash) and isinstance(server, flask.Flask) and app.server is server
assert server.test_client().get("/_dash-layout").status_code == 200
assert surroundings() == before, surroundings()
"""


def test_importing_the_app_starts_and_changes_nothing():
    ended = subprocess.run([sys.executable, "-c", IMPORT], cwd=ROOT, capture_output=True, text=True)
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, "", "")


def test_two_labs_share_a_flask_server_with_its_own_routes(tmp_path):
    server = Flask("mine")
    server.add_url_rule("/", view_func=lambda: "my page")
    for prefix, file in (("/plain/", None), ("/own/", QUANTISER)):
        da_lab.create_app(file, cache_dir=tmp_path, server=server, url_base_pathname=prefix)
    client = server.test_client()
    assert client.get("/").text == "my page" and client.get("/missing").mimetype == "text/html"
    assert "slider-sigma" in client.get("/plain/_dash-layout").text
    assert "slider-levels" in client.get("/own/_dash-layout").text
    assert client.post("/own/api/leave", json={"watcher": "a"}).json == {}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"threads": 0}, "threads must be"),
        ({"problem_file": "no.py"}, "no problem file"),
        ({"server": 1}, "Flask"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        da_lab.create_app(**arguments)


@pytest.fixture
def worker(tmp_path):
    schedulers = []

    def start(kinds=BUILTIN, folder=tmp_path):
        schedulers.append(Scheduler(folder, thread_workers(1)))
        client = build_app(Lab(schedulers[-1], kinds)).server.test_client()
        page = {
            "watcher": "a",
            "count": 0,
            "look": {"size": 14},
            "choices": {},
            "plots": ["mapping-1", "cost"],
        }
        wanted = {"follow": True, "start": 0, "stop": 99, "known": 0}
        return lambda **more: client.post("/_lab/stream", json=page | wanted | more).json

    yield start
    for scheduler in schedulers:
        scheduler.close()


@pytest.mark.parametrize("own", [False, True])
def test_any_worker_can_answer_for_a_run(own, worker, until, tmp_path):
    kinds = [OwnKind(load(QUANTISER))] if own else BUILTIN
    settings = {"cooling": 0.1, "levels": 1} if own else {"cooling": 0.5, "sigma": 2}
    one, other = worker(kinds), worker(kinds)
    run = {"settings": settings, "id": one(settings=settings)["run"]["id"]}
    assert other(**run)["run"]["id"] == run["id"]
    until(lambda: {one(**run)["state"], other(**run)["state"]} == {"done"})
    whole = one(**run)
    assert other(**run) == whole
    # These two took no part. One finds the run on disk, and the other has to compute it again.
    for late in (worker(kinds), worker(kinds, tmp_path / "elsewhere")):
        answer = late(**run, follow=False, count=whole["total"])
        assert (answer["frames"], answer["parts"]) == (whole["frames"], whole["parts"])


def test_a_problem_file_is_run_afresh_by_a_new_server(worker, until, tmp_path):
    kinds, settings = [OwnKind(load(QUANTISER))], {"cooling": 0.1, "levels": 1}
    first = worker(kinds)
    until(lambda: first(settings=settings)["state"] == "done")
    scheduler = Scheduler(tmp_path, [])
    assert Lab(scheduler, kinds).join(settings, "a").state == "queued"
    scheduler.close()


def test_a_lost_run_from_a_file_is_not_replaced_by_another(worker):
    answer = worker()(settings={}, id="from-a-file", follow=False, count=3)
    assert "no longer has this run" in answer["error"]
