import json
import signal
import urllib.request

import pytest

from da_lab.cli import main
from da_lab.runs import RunManager
from da_lab.web.app import build_app
from da_lab.web.lab import Lab


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    manager = RunManager(tmp_path_factory.mktemp("cache"), [], most_queued=1)
    yield build_app(Lab(manager)).server.test_client()
    manager.close()


@pytest.mark.parametrize(
    ("path", "body", "status", "message"),
    [
        ("/api/runs", "{", 400, ""),
        ("/api/runs", "[]", 400, "JSON object"),
        ("/api/runs", "[" * 50_000, 400, "nested"),
        ("/api/runs", " " * 100_000, 413, ""),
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
