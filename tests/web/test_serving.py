"""Other websites, visitors who leave, and a machine with few open files."""

import http.client
import json
import socket
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest
from flask import Flask

import da_lab
from da_core import Stopped, Witsenhausen, evaluate, linear_policy
from da_lab.web.server import listen
from da_lab.web.serving.disconnect import disconnect_check

LEAVE = {"json": {"watcher": "a"}}


@pytest.fixture
def status(tmp_path):
    def ask(headers, listening="127.0.0.1", path="/api/leave", **options):
        client = da_lab.create_app(cache_dir=tmp_path, **options).server.test_client()
        headers = {"Host": "127.0.0.1:8050"} | headers
        answer = client.post(path, headers=headers, environ_overrides={"SERVER_NAME": listening}, **LEAVE)
        assert answer.status_code != 403 or "DA_LAB_ALLOWED_HOSTS" in answer.json["error"]
        return answer.status_code

    return ask


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({}, 200),
        ({"Origin": "http://127.0.0.1:8050"}, 200),
        ({"Host": "[::1]:8050", "Origin": "http://[::1]:8050"}, 200),
        ({"Host": "LocalHost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "https://other.example", "Sec-Fetch-Site": "cross-site"}, 403),
        ({"Origin": "http://127.0.0.1:8051"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://["}, 403),
        ({"Host": "other.example:8050"}, 403),
        ({"Host": "localhost.other.example"}, 403),
        ({"Host": "other.example", "Origin": "http://other.example", "Sec-Fetch-Site": "same-origin"}, 403),
    ],
)
def test_a_server_that_is_not_shared_answers_only_its_own_page(status, headers, expected):
    assert status(headers) == expected


@pytest.mark.parametrize("path", ["/api/import", "/_lab/stream", "/_dash-update-component"])
def test_a_shared_server_takes_any_name_but_no_other_origin(status, path):
    own = {"Host": "lectern.example", "Origin": "https://lectern.example"}
    assert status(own, "0.0.0.0") == 200
    assert status(own | {"Origin": "https://other.example"}, "0.0.0.0", path) == 403


def test_a_proxy_can_be_allowed(status, monkeypatch):
    monkeypatch.setenv("DA_LAB_ALLOWED_HOSTS", "https://hub.example:8443, *.notebooks.example")
    assert status({"Host": "hub.example"}) == status({"Origin": "http://a.notebooks.example"}) == 200
    assert status({"Host": "other.example"}) == status({"Origin": "http://notebooks.example.org"}) == 403


def test_the_routes_of_a_host_application_are_left_alone(status):
    (server := Flask("host")).post("/mine")(lambda: "")
    assert status({"Origin": "https://other.example"}, path="/mine", server=server) == 200


def test_a_closed_connection_is_noticed_and_stops_the_evaluator(until):
    ours, theirs = socket.socketpair()
    with ours, Flask("any").test_request_context(environ_overrides={"gunicorn.socket": ours}):
        left, problem = disconnect_check(), Witsenhausen()
        assert evaluate(problem, linear_policy(problem), stop=left).cost == pytest.approx(0.96)
        theirs.close()
        until(left)
        with pytest.raises(Stopped):
            evaluate(problem, linear_policy(problem), stop=left)


@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="this machine has no IPv6")
def test_listening_on_every_ipv6_address_serves_ipv4_too():
    with listen("::", 0) as listener, socket.create_connection(("127.0.0.1", listener.getsockname()[1])):
        assert listener.accept()[1][0] == "::ffff:127.0.0.1"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such limit")
@pytest.mark.parametrize("hard", [256, 1024])
def test_300_connections_are_served_with_256_open_files(hard, tmp_path):
    start = (
        f"import resource; resource.setrlimit(resource.RLIMIT_NOFILE, (256, {hard})); "
        "from da_lab.cli import main; main()"
    )
    with (
        subprocess.Popen(
            [sys.executable, "-c", start, "--no-browser", "--port", "0", "--cache-dir", tmp_path],
            stdout=subprocess.PIPE,
            text=True,
        ) as server,
        ExitStack() as stack,
    ):
        stack.callback(server.kill)
        port = int(server.stdout.readline().rpartition(":")[2].strip("/\n"))
        for _ in range(300):
            connection = stack.enter_context(
                closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60))
            )
            connection.request(
                "POST", "/api/leave", json.dumps(LEAVE["json"]), {"Content-Type": "application/json"}
            )
            assert connection.getresponse().status == 200
        connection.close()
        connection.request("GET", "/", headers={"Host": "other.example"})
        assert connection.getresponse().status == 403
