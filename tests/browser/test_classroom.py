"""The page in a class: on a projector with a clicker, on a phone, and under Back, Forward and reload."""

import threading

import pytest
import segno
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from werkzeug.serving import make_server

from da_lab.runs.scheduler import Scheduler
from da_lab.runs.workers import thread_workers
from da_lab.web.app import build_app
from da_lab.web.lab import Lab

QUICK = {"cooling": 0.5, "sigma": 2}
QUERY = "cooling=0.5&sigma=2"
SLIDERS = ("k", "sigma", "cooling")
# Only ever shown, and from a range that is kept for examples.
CLASS = "http://192.0.2.7:8050"
STAIRCASE = "witsenhausen-lab/staircase/v1"

SCROLLING = """() => [document.documentElement, ...document.querySelectorAll("main, main *, aside")]
  .filter((node) => !node.parentElement || /auto|scroll/.test(getComputedStyle(node).overflow))
  .filter((node) => node.scrollHeight > node.clientHeight || node.scrollWidth > node.clientWidth)
  .map((node) => node.id || node.tagName)"""
# Found and measured in one step, since a repaint may replace the element.
BOX = "(selector) => document.querySelector(selector).getBoundingClientRect().toJSON()"
NOTE_PLAYING = """() => {
  const play = document.querySelector("#play");
  window.played = play.ariaLabel === "Pause";
  new MutationObserver(() => (played ||= play.ariaLabel === "Pause")).observe(play, { attributes: true });
}"""


@pytest.fixture
def shared(tmp_path):
    """A server that knows of a class. Ask for it before `visit`, so that the tabs close first."""
    scheduler = Scheduler(tmp_path, thread_workers(1))
    server = make_server("127.0.0.1", 0, build_app(Lab(scheduler), [CLASS]).server, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield f"http://127.0.0.1:{server.port}/"
    scheduler.close()
    server.shutdown()
    server.server_close()


def box(page, selector):
    page.wait_for_selector(selector)
    return page.evaluate(BOX, selector)


def middle(page, selector):
    place = box(page, selector)
    return place["x"] + place["width"] / 2, place["y"] + place["height"] / 2


def serious(page):
    violations = Axe().run(page).response["violations"]
    return [(v["id"], v["nodes"][0]["html"]) for v in violations if v["impact"] in ("serious", "critical")]


def test_presenting_with_a_clicker(shared, visit, frames_of):
    tab = visit(f"{QUERY}&present=1&frame=0", url=shared, viewport={"width": 1280, "height": 720})
    page, frames = tab.page, frames_of(QUICK)
    tab.reaches("done")
    stops = sorted({0, frames[-1].index, *(frame.index for frame in frames if frame.transition)})
    assert len(stops) > 2
    page.focus("#slider-k [role=slider]")  # which has a use of its own for these keys
    for key, places in (("PageDown", stops[1:]), ("PageUp", stops[-2::-1])):
        for place in places:
            page.keyboard.press(key)
            tab.at(place)
    expect(page.locator("#box-k")).to_have_value("0.2")

    expect(page.locator("#share")).to_have_text(f"{CLASS}/")
    code = segno.make_qr(f"{CLASS}/").svg_data_uri(light="white", omitsize=True)
    expect(page.locator("#share img")).to_have_attribute("src", code)
    assert serious(page) == []
    page.click("#share")
    assert box(page, "#share-large img")["height"] > 400
    page.keyboard.press("Escape")
    expect(page.locator("#share-large")).to_be_hidden()

    for button in page.locator("#tabs button:visible").all()[::-1]:
        button.click()
        expect(button).to_have_attribute("aria-pressed", "true")
        assert page.evaluate(SCROLLING) == [], button.inner_text()
    for name in SLIDERS:
        for part in (f"#slider-{name}", f"#box-{name}"):
            expect(page.locator(part)).to_be_in_viewport(ratio=1)

    page.route("**/stream", descending)
    tab.choose("side-channel")
    expect(page.locator("#slider-lambda")).to_be_in_viewport(ratio=1)
    page.press("#slider-lambda [role=slider]", "End")
    page.wait_for_url("**problem=side-channel**lambda=1&**present=1")
    g3 = box(page, "#graph-g3")
    assert min(g3["width"], g3["height"]) > 400
    assert page.evaluate(SCROLLING) == []

    page.unroute("**/stream")
    page.click("#tour")
    for key, title in ((None, "The puzzle"), ("PageDown", "A straight line"), ("PageUp", "The puzzle")):
        if key:
            page.keyboard.press(key)
        expect(page.locator("#story-title")).to_have_text(title)
    expect(page.locator("#story-finding")).to_contain_text("obvious plans")
    assert page.evaluate(SCROLLING) == []


def descending(route):
    """A control always asks for annealing, which takes seconds with the side channel."""
    body = route.request.post_data_json
    route.continue_(post_data=body | {"settings": body["settings"] | {"method": "descent"}})


def test_a_phone_shows_sliders_with_f1_and_scrolls_under_a_finger(visit):
    phone = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
    tab = visit(f"{QUERY}&frame=999", **phone)
    page, screen = tab.page, tab.page.context.new_cdp_session(tab.page)

    def touch(kind, *points):
        fingers = [{"x": x, "y": y} for x, y in points]
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})

    def slide_up(selector, distance):
        x, y = middle(page, selector)
        touch("Start", (x, y))
        for step in range(1, 5):
            touch("Move", (x, y - distance * step / 4))

    tab.reaches("done")
    for part in (*(f"#slider-{name}" for name in SLIDERS), "#graph-f1"):
        place = box(page, part)
        assert 0 < place["top"] < place["bottom"] <= box(page, "footer")["top"], part

    tab.view("challenge")
    scores = page.locator("#editor-scores")
    expect(scores).to_contain_text(page.inner_text("#annealer-cost"))
    before = page.inner_text("#student-cost")
    slide_up("circle.levels[data-index='1']", 40)
    expect(scores).not_to_contain_text(before)  # with the finger still down
    assert 0 < box(page, "#editor-scores")["bottom"] < box(page, "footer")["top"]
    touch("End")
    assert page.evaluate("scrollY") == 0

    tab.view("live")
    whole = tab.plot("f1", "layout.yaxis.range")
    slide_up("#graph-f1 .nsewdrag", 120)
    touch("End")
    page.wait_for_function("scrollY > 50")
    assert tab.plot("f1", "layout.yaxis.range") == whole


def test_back_forward_and_reload_keep_the_place_and_the_staircase(visit):
    tab = visit(f"{QUERY}&frame=1")
    page, k = tab.page, tab.page.locator("#box-k")
    tab.reaches("done")
    entries = page.evaluate("history.length")
    page.click("#step-forward")
    tab.at(2)

    x, y = middle(page, "#slider-k [role=slider]")
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 500, y, steps=3)
    expect(k).to_have_value("1")
    assert tab.status.get_attribute("data-state") == "done" and "k=0.2&" in page.url
    page.mouse.up()
    page.wait_for_url("**k=1&**")
    tab.finish()
    tab.view("challenge")
    page.wait_for_url("**view=challenge")
    page.click("#add-step")
    tab.type("#levels-2", "7.5")
    page.wait_for_function(f"localStorage.getItem({STAIRCASE!r})?.includes('7.5')")
    expect(page.locator("circle.levels[data-index='2']")).to_have_attribute("data-value", "7.5")
    assert page.evaluate("history.length") == entries + 2

    page.go_back()
    expect(page.locator("#view-live")).to_be_visible()
    page.go_back()
    expect(k).to_have_value("0.2")
    tab.at(2)
    page.go_forward()
    expect(k).to_have_value("1")
    page.go_forward()
    expect(page.locator("#view-challenge")).to_be_visible()
    tab.reaches("done")
    page.fill("#timeline", "3")
    tab.at(3)
    page.reload()
    expect(page.locator("#levels-2")).to_have_value("7.5")
    tab.at(3)
    assert page.evaluate("history.length") == entries + 2

    page.add_init_script(
        f"""localStorage.setItem({STAIRCASE!r}, '{{"levels": [1, [], 3], "thresholds": 7}}');
        sessionStorage.setItem("witsenhausen-lab/frames/v1", '[1, ["a", -2], null]');"""
    )
    page.reload()
    expect(page.locator("#levels-1")).to_have_value("4")
    expect(page.locator("#notice")).to_be_empty()


def test_nothing_plays_unasked_with_reduced_motion_and_a_pan_follows_the_mouse(visit, frames_of):
    given = QUICK | {"seed": 41}
    tab = visit(f"{QUERY}&frame=0", reduced_motion="reduce")
    page, frames = tab.page, frames_of(given)
    tab.reaches("done")
    page.click("#story-close")  # or PageDown would take up its offer
    page.evaluate(NOTE_PLAYING)
    tab.type("#box-seed", "41")
    page.wait_for_url("**seed=41")
    tab.reaches("done")
    tab.at(frames[-1].index)
    page.press("#timeline", "Home")
    page.locator("#timeline").blur()
    page.keyboard.press("PageDown")
    first = next(frame for frame in frames if frame.transition)
    tab.at(first.index)
    assert not page.evaluate("played")

    page.press("#timeline", "Home")
    page.select_option("#speed", "4")
    low, high = tab.plot("f1", "layout.xaxis.range")
    page.hover("#graph-f1")
    page.click("#graph-f1 [data-val=pan]")
    area, (x, y) = box(page, "#graph-f1 .nsewdrag"), middle(page, "#graph-f1 .nsewdrag")
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 0.1 * area["width"], y, steps=2)
    page.press("#play", "Enter")
    tab.at(frames[-1].index)
    page.mouse.move(x + 0.2 * area["width"], y, steps=2)
    page.mouse.up()
    moved = tab.plot("f1", "data[0].y.some(Number.isNaN) && layout.xaxis.range")
    assert (low - moved[0]) / (high - low) == pytest.approx(0.2, abs=0.01)
