import io
import json
import signal
import subprocess
import sys
import urllib.request
import zipfile
from pathlib import Path

import pytest

from da_lab.cli import main
from da_lab.runs.scheduler import Scheduler
from da_lab.web.app import build_app
from da_lab.web.lab import Lab

TESTS = Path(__file__).parents[1]
SAMPLE = TESTS / "release" / "samples" / "version2.darun"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    scheduler = Scheduler(tmp_path_factory.mktemp("cache"), [], max_queued=1)
    yield build_app(Lab(scheduler)).server.test_client()
    scheduler.close()


@pytest.mark.parametrize(
    ("path", "body", "status", "message"),
    [
        ("/api/runs", "{", 400, ""),
        ("/api/runs", "[]", 400, "JSON object"),
        ("/api/runs", "[" * 50_000, 400, "nested"),
        ("/api/runs", " " * 100_000, 413, "over 64 kB"),
        ("/api/runs", '{"settings": {}}', 400, "watcher"),
        ("/api/runs", '{"watcher": "a", "settings": {"k": NaN}}', 400, "k must be a number from 0.01 to 5"),
        ("/api/runs", '{"watcher": "a", "settings": {"problem": []}}', 400, "problem must be one of"),
        (
            "/api/staircase",
            '{"settings": {}, "levels": [1, 2, 3], "thresholds": [2, 1]}',
            400,
            "above the one before",
        ),
        ("/api/staircase", '{"settings": {}, "levels": ["x"], "thresholds": []}', 400, "level 1 must be"),
        ("/_dash-update-component", "{}", 404, ""),
        ("/_dash-update-component", "[" * 50_000, 400, "nested"),
        ("/_lab/stream", "{}", 400, "look must be"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_malformed_or_oversized_request_gets_a_4xx(client, path, body, status, message):
    response = client.post(path, data=body, content_type="application/json")
    assert response.status_code == status and message in response.json["error"]


@pytest.mark.parametrize(
    ("path", "megabytes", "message"),
    [
        ("/_dash-update-component", 33, "The request is over 32 MB"),
        ("/api/import", 33, "The file is over 32 MB"),
        ("/_lab/import", 155, "The file is over 32 MB"),
        ("/api/import", 161, "The file is over 160 MB"),
    ],
)
def test_too_large_a_body_is_refused_before_it_is_read(client, path, megabytes, message):
    body, claimed = io.BytesIO(b"0,1\n" * 100), {"CONTENT_LENGTH": str(megabytes * 2**20)}
    response = client.post(
        path, input_stream=body, content_type="application/json", environ_overrides=claimed
    )
    assert response.status_code == 413 and message in response.json["error"] and body.tell() <= 4


def test_a_run_file_may_be_larger_than_any_other(client):
    with zipfile.ZipFile(SAMPLE) as old, zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
        new.writestr("run.json", old.read("run.json"))
        new.writestr("arrays.bin", old.read("arrays.bin") + bytes(33 * 2**20))
    assert client.post("/api/import", data=packed.getvalue()).json["run"]["state"] == "done"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot limit the size of a process's files")
def test_a_full_disk_leaves_no_file_and_no_traceback(tmp_path, until):
    """No file of this server can grow beyond 1 kB, in the cache or among the temporary files."""
    program = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)); "
        "from da_lab.cli import main; main()"
    )
    command = [sys.executable, "-Bc", program, "--no-browser", "--port", "0", "--cache-dir", tmp_path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=TESTS.parent, **pipes) as server:

        def ask(path, body=None):
            request = urllib.request.Request(url + path, body, {"Content-Type": "application/json"})
            with urllib.request.urlopen(request) as answer:
                return answer.read()

        try:
            url = server.stdout.readline().split()[-1]
            wanted = json.dumps({"watcher": "a", "settings": {"method": "descent"}}).encode()
            until(lambda: json.loads(ask("api/runs", wanted))["state"] == "done")
            assert len(ask("_dash-component-suites/plotly/package_data/plotly.min.js")) > 2**21
            with pytest.raises(urllib.request.HTTPError, match="507") as refusal:
                ask("api/import", bytes(8 * 2**20))
            assert "disk has no room" in json.load(refusal.value)["error"]
        finally:
            server.kill()
        lines = server.stderr.read().splitlines()
    assert len(lines) == 2 and "could not be cached" in lines[0] and "no room" in lines[1]
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/api/runs/unknown?watcher=a", 404),
        ("/api/runs/x?watcher=a&from=-1", 400),
        ("/api/runs", 404),
        ("/api/no/such/route", 404),
        ("/_dash-component-suites/no/such.js", 404),
    ],
)
def test_a_bad_address_gets_a_4xx(client, path, status):
    assert client.get(path).status_code == status


def test_a_full_queue_is_a_polite_refusal(client):
    answers = [
        client.post("/api/runs", json={"watcher": str(seed), "settings": {"seed": seed}}) for seed in (1, 2)
    ]
    assert [answer.status_code for answer in answers] == [200, 503]
    assert answers[1].json["error"].startswith("Sorry")


def test_no_debugger_is_exposed(client):
    assert not client.application.debug
    assert "__debugger__" not in client.get("/console").text and '"ui":false' in client.get("/").text.replace(
        " ", ""
    )


@pytest.mark.parametrize("pool", ["--threads", "--processes"])
def test_a_busy_port_is_named_and_ctrl_c_ends_a_busy_server(pool, serve, capsys):
    server = serve(pool, "1")
    assert main(["--port", server.port, "--no-browser"]) == 2
    assert f"Port {server.port} is in use" in capsys.readouterr().err
    body = json.dumps(
        {"watcher": "a", "settings": {"problem": "side-channel", "sigma": 10, "cooling": 0.995}}
    ).encode()
    with urllib.request.urlopen(
        urllib.request.Request(f"{server.url}api/runs", body, {"Content-Type": "application/json"})
    ) as answer:
        assert json.load(answer)["state"] in ("queued", "running")
    server.process.send_signal(signal.SIGINT)
    assert server.process.wait(timeout=20) == 0
