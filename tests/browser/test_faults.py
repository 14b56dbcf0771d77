"""The page when the server is slow, busy, failing or away. A gate holds each run where a test wants it."""

import json
import threading

import pytest
from playwright.sync_api import expect
from werkzeug.serving import make_server

from da_core import Stopped
from da_lab.runs.scheduler import Scheduler
from da_lab.text import significant
from da_lab.web.app import build_app
from da_lab.web.lab import Lab
from tests.workers import InPlace

BEFORE_THE_GATE = 12


class GatedServer:
    """The real app with one thread, whose runs all give `frames`, and wait part of the way for `gate`."""

    def __init__(self, frames, folder, port=0):
        self.frames, self.gate, self.started = frames, threading.Event(), 0
        # With the clock stopped, a run at the gate does not come to count as a long one.
        self.scheduler = Scheduler(folder, [InPlace(self.engine)], clock=lambda: 0.0)
        self.server = make_server("127.0.0.1", port, build_app(Lab(self.scheduler)).server, threaded=True)
        self.url = f"http://127.0.0.1:{self.server.port}/"
        threading.Thread(target=self.server.serve_forever, daemon=True).start()

    def engine(self, settings, stop):
        self.started += 1
        yield from self.frames[:BEFORE_THE_GATE]
        while not self.gate.wait(0.005):
            if stop():
                raise Stopped
        yield from self.frames[BEFORE_THE_GATE:]

    def close(self):
        self.scheduler.close()
        self.server.shutdown()
        self.server.server_close()


@pytest.fixture
def gated(frames_of, tmp_path):
    """Ask for it before `visit`, so that the tabs close first."""
    started = []

    def start(port=0):
        started.append(GatedServer(frames_of({}), tmp_path, port))
        return started[-1]

    yield start
    for server in started:
        server.close()


def test_the_page_recovers_when_the_server_is_restarted(gated, visit):
    server = gated()
    tab = visit(url=server.url, refusals=True)
    tab.at(BEFORE_THE_GATE - 1)
    server.close()
    expect(tab.status).to_contain_text("connection to the server is lost")
    gated(server.server.port).gate.set()
    assert tab.finish() == server.frames[-1].cost
    expect(tab.status).not_to_contain_text("lost")
    costs = tab.plot("cost", f"data[0].y.length === {len(server.frames)} && data[0].y")
    assert costs == [frame.cost for frame in server.frames]


def test_a_reload_rejoins_and_a_second_visitor_sees_their_place(gated, visit):
    server = gated()
    first = visit(url=server.url)
    first.knows(BEFORE_THE_GATE)
    first.page.reload()
    first.knows(BEFORE_THE_GATE)
    assert server.started == 1
    second = visit("seed=1", url=server.url)
    second.reaches("queued")
    expect(second.status).to_contain_text("place 1 in the queue")
    server.gate.set()
    assert second.finish() == server.frames[-1].cost


def test_stop_ends_only_this_tabs_run_and_its_frames_can_still_be_seen(gated, visit):
    server = gated()
    one, other = visit(url=server.url), visit(url=server.url)
    for tab in (one, other):
        tab.knows(BEFORE_THE_GATE)
    with one.page.expect_response("**/api/leave"):
        one.page.click("#stop")
    one.reaches("stopped")
    server.gate.set()
    assert other.finish() == server.frames[-1].cost and server.started == 1
    one.view("phases")
    one.page.select_option("#phase-detail", "Entropy")
    one.page.click("#skip")
    one.plot("entropy", f"data[0].y.length === {BEFORE_THE_GATE}")
    one.reaches("stopped")


def test_a_slow_link_slows_the_picture_and_never_freezes_it(gated, visit):
    server = gated()
    tab, held = visit("frame=0", url=server.url), []
    tab.knows(BEFORE_THE_GATE)
    with tab.page.expect_request("**/stream"):
        tab.page.route("**/stream", lambda route: held.append(route))
    tab.page.click("#play")
    tab.at(BEFORE_THE_GATE - 1)
    (waiting,) = held
    server.gate.set()
    tab.page.route("**/stream", lambda route: route.continue_())
    waiting.continue_()
    assert tab.finish() == server.frames[-1].cost


def test_a_drag_before_the_run_has_ended_previews_the_frame_on_show(gated, visit):
    server = gated()
    tab = visit("frame=3", url=server.url)
    tab.at(3)
    tab.page.hover("#slider-sigma [role=slider]")
    tab.page.mouse.down()
    tab.page.hover("#slider-sigma", position={"x": 200, "y": 12})
    expect(tab.status).to_contain_text(f"Preview T {significant(server.frames[3].temperature)}")
    assert server.started == 1
    tab.page.mouse.up()
    expect(tab.page.locator(".previewed")).to_have_count(0)
    tab.page.wait_for_url(lambda url: "sigma=5&" not in url)


def test_an_error_or_a_refusal_is_shown_and_the_next_run_works(visit):
    def fail(route):
        answer = route.fetch().json() | {"state": "error", "message": "The run failed: a fault"}
        route.fulfill(body=json.dumps(answer))

    def refuse(route):
        route.fulfill(status=503, body=json.dumps({"error": "Sorry, too many runs"}))

    tab = visit("cooling=0.5&sigma=2", refusals=True)
    cost = tab.finish()
    for handler, message in ((fail, "The run failed: a fault"), (refuse, "Sorry, too many runs")):
        tab.page.route("**/stream", handler, times=1)
        tab.page.click("#run")
        expect(tab.status).to_contain_text(message)
        tab.reaches("error")
        tab.page.click("#run")
        assert tab.finish() == cost


def test_a_callback_that_cannot_reach_the_server_says_so(visit):
    tab = visit("method=descent&view=compare", refusals=True)
    tab.finish()
    tab.page.route("**/_dash-update-component*", lambda route: route.abort())
    tab.page.click("#pin")
    expect(tab.page.locator("#notice")).to_have_text("The connection to the server is lost.")


def test_storage_that_is_full_or_damaged_loses_no_view(visit):
    tab = visit("method=descent&view=compare")
    tab.page.evaluate("localStorage.setItem('witsenhausen-lab/pins/v1', '[1, {\"settings\": []}]')")
    tab.page.reload()
    tab.finish()
    tab.page.evaluate("() => { Storage.prototype.setItem = () => { throw new Error('full'); }; }")
    tab.page.click("#pin")
    expect(tab.page.locator("#notice")).to_contain_text("would not store that")
    expect(tab.page.locator("#pins td:nth-child(2)")).to_have_count(1)
