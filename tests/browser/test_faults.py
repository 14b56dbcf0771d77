import json
import time

from playwright.sync_api import expect

LONG = "sigma=8&cooling=0.995"


def test_the_page_recovers_when_the_server_is_restarted(visit, serve):
    server = serve()
    tab = visit(LONG, url=server.url, refusals=True)
    tab.page.wait_for_function("lab.at > 3")
    server.kill()
    expect(tab.status).to_contain_text("connection to the server is lost")
    serve(port=server.port)
    assert 0.16 < tab.finish() < 0.18
    expect(tab.status).not_to_contain_text("lost")
    assert tab.page.evaluate("lab.run.frames.every((frame, index) => frame.index === index)")


def test_a_reload_rejoins_and_a_second_visitor_sees_their_place(visit, serve):
    server = serve("--threads", "1")
    second = visit("method=descent", url=server.url)
    second.finish()
    first = visit("problem=side-channel&sigma=10&cooling=0.99", url=server.url)
    first.page.wait_for_function("lab.run?.frames.length > 10")
    with first.page.expect_response("**/api/runs/*from=0") as answer:
        first.page.reload()
    assert answer.value.json()["total"] > 10
    second.type("#box-sigma", "2")
    second.reaches("queued")
    expect(second.status).to_contain_text("place 1 in the queue")
    first.page.click("#stop")
    assert second.finish() < 0.16


def test_a_slow_link_slows_the_picture_and_never_freezes_it(visit):
    tab = visit("method=descent")
    tab.finish()
    tab.page.route("**/api/**", lambda route: (time.sleep(0.6), route.continue_()))
    tab.type("#box-seed", "31")
    tab.page.wait_for_function("lab.run.settings.seed === 31 && lab.at > 2 && lab.at < 30")
    assert tab.finish() < 0.167


def test_an_error_or_a_refusal_is_shown_and_the_next_run_works(visit):
    tab = visit("method=descent", refusals=True)
    tab.finish()
    failure = {"state": "error", "message": "The run failed: a fault", "place": 0, "total": 0, "frames": []}
    for path, status, body in (("runs/*", 200, failure), ("runs", 503, {"error": "Sorry, too many runs"})):
        tab.page.route(
            f"**/api/{path}",
            lambda route, _, s=status, b=body: route.fulfill(status=s, body=json.dumps(b)),
            times=1,
        )
        tab.page.click("#run")
        expect(tab.status).to_contain_text(body.get("message") or body["error"])
        tab.reaches("error")
        tab.page.click("#run")
        assert tab.finish() < 0.96
