"""The app as Dash users serve it: gunicorn, `app.run`, a notebook, a prefix, and a wheel."""

import json
import os
import socket
import subprocess
import sys
import threading
import urllib.request
import zipfile
from pathlib import Path
from urllib.parse import urlencode

import psutil
import pytest
from jupyter_client.manager import start_new_kernel
from playwright.sync_api import expect
from werkzeug.exceptions import NotFound
from werkzeug.middleware.http_proxy import ProxyMiddleware
from werkzeug.serving import make_server

ROOT = Path(__file__).parents[2]
QUICK = {"sigma": 2, "cooling": 0.5}


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


@pytest.fixture
def environment(tmp_path):
    """With a user cache of its own, and without the limit on threads that the tests set."""
    usual = {name: value for name, value in os.environ.items() if "THREADS" not in name}
    return usual | {"XDG_CACHE_HOME": str(tmp_path), "XDG_RUNTIME_DIR": str(tmp_path)}


@pytest.fixture
def answering(until):
    def answers(url):
        try:
            return urllib.request.urlopen(url, timeout=30).status == 200
        except OSError:
            return False

    return lambda url: until(lambda: answers(url)) or url


@pytest.fixture
def python(environment):
    """Start Python in the background. Ask for it before `visit`, so that the tabs close first."""
    started = []

    def start(*arguments, cwd=ROOT, **more):
        started.append(subprocess.Popen([sys.executable, *arguments], cwd=cwd, env=environment | more))

    yield start
    for process in started:
        family = psutil.Process(process.pid)
        for member in (*family.children(recursive=True), family)[::-1]:
            member.kill()
        process.wait()


@pytest.fixture
def works(visit, frames_of):
    def check(url, given=QUICK):
        """A run streams to its result, a view's callback answers, and an export downloads."""
        tab = visit(urlencode(given), url=url)
        last = frames_of(given)[-1]
        assert tab.finish() == last.cost
        tab.plot("f1", "true")
        tab.view("phases")
        expect(tab.page.locator("#transitions button").first).to_contain_text("The start")
        assert json.loads(tab.download("json").path().read_text())["claimed_cost"] == last.cost
        return tab

    return check


def test_gunicorn_with_two_workers_serves_both_problems(python, port, answering, works):
    python("-m", "gunicorn", "app:server", "--workers", "2", "--bind", f"127.0.0.1:{port}")
    url = answering(f"http://127.0.0.1:{port}/")
    works(url)
    works(url, {"side-rms": 1, "sigma": 2, "method": "descent"})


def test_run_with_debug_under_a_prefix_finds_no_fault(python, port, answering, works):
    """Dash's tools check every prop and callback, and log what they find."""
    options = f"port={port}, debug=True, use_reloader=False, dev_tools_disable_version_check=True"
    python("-c", f"from app import app; app.run({options})", DASH_URL_BASE_PATHNAME="/lab/")
    url = answering(f"http://127.0.0.1:{port}/lab/")
    tab = works(url)
    for view, sign in (
        ("challenge", "#student-cost"),
        ("compare", "#graph-standing .bars"),
        ("map", "#map-k"),
    ):
        tab.view(view)
        expect(tab.page.locator(sign)).to_be_visible()
    answer = tab.page.request.post(f"{url}api/runs", data={"watcher": "a", "settings": QUICK})
    assert answer.json()["state"] == "done"


def test_behind_a_proxy_that_strips_the_prefix(python, port, answering, works):
    python("app.py", "--no-browser", "--port", str(port), DASH_REQUESTS_PATHNAME_PREFIX="/class/lab/")
    target = {"target": answering(f"http://127.0.0.1:{port}/"), "remove_prefix": True}
    proxy = make_server(
        "127.0.0.1", 0, ProxyMiddleware(NotFound(), {"/class/lab/": target}, 90), threaded=True
    )
    threading.Thread(target=proxy.serve_forever, daemon=True).start()
    works(f"http://127.0.0.1:{proxy.port}/class/lab/").page.close()
    proxy.shutdown()


def test_a_notebook_cell(environment, port, works):
    kernel, client = start_new_kernel(cwd=ROOT, env=environment)
    try:
        cell = f"import da_lab\nda_lab.create_app().run(port={port})"
        assert client.execute_interactive(cell, timeout=90)["content"]["status"] == "ok"
        works(f"http://127.0.0.1:{port}/").page.close()
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)


def test_a_built_wheel_serves_its_assets_and_examples(python, port, answering, works, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(installed := tmp_path / "installed")
    serve = (
        "import da_lab; app = da_lab.create_app(); "
        f"assert app.config.assets_folder.startswith({str(installed.resolve())!r}); app.run(port={port})"
    )
    python("-c", serve, cwd=installed)
    tab = works(answering(f"http://127.0.0.1:{port}/"))
    assert tab.page.evaluate("getComputedStyle(document.querySelector('#lab')).display") == "grid"
    assert b"Timeline" in tab.download("html").path().read_bytes()
    tab.page.keyboard.press("Escape")
    tab.choose("detection")
    tab.page.wait_for_url("**problem=detection**")
    assert tab.finish() == pytest.approx(0.158655, abs=2e-4)
