"""The picture under a dragged slider. The test holds each request, and so decides when it is answered."""

import re

import pytest
from playwright.sync_api import expect

PLACES = """() => [...document.querySelectorAll("#view-live .card, #view-live .nsewdrag, footer")].map(
  (node) => node.getBoundingClientRect().toJSON()
)"""
RECORD_WORDS = """() => {
  const narration = document.querySelector("#narration");
  window.said = new Set();
  new MutationObserver(() => said.add(narration.textContent)).observe(narration, { childList: true });
}"""
HEIGHTS = "data[0].y.filter(Number.isFinite)"


class Drag:
    """The slider of k under the mouse, and the requests for previews that wait for an answer."""

    def __init__(self, page, until):
        self.page, self.until, self.held = page, until, []
        page.route("**/preview", lambda route: self.held.append(route))
        self.track = page.locator("#slider-k").bounding_box()
        page.hover("#slider-k [role=slider]")
        page.mouse.down()

    def to(self, share):
        """Returns the value of k there."""
        box, track = self.page.locator("#box-k"), self.track
        before = box.input_value()
        self.page.mouse.move(track["x"] + share * track["width"], track["y"] + track["height"] / 2)
        expect(box).not_to_have_value(before)
        return float(box.input_value())

    def waiting(self, k):
        """The one request in flight, which must be for this value."""
        self.until(
            lambda: self.page.evaluate("true") and self.held
        )  # Playwright hears only while it is called
        route = self.held.pop()
        assert (route.request.post_data_json["dragged"]["k"], self.held) == (k, [])
        return route


def test_the_picture_follows_a_drag_and_the_release_starts_the_run(visit, frames_of, until):
    tab = visit("cooling=0.5&sigma=2&frame=999")
    page, narration = tab.page, tab.page.locator("#narration")
    tab.reaches("done")
    tab.plot("cost", "true")
    places, f1, g2 = page.evaluate(PLACES), tab.plot("f1", HEIGHTS), tab.plot("g2", HEIGHTS)
    page.evaluate(RECORD_WORDS)

    drag = Drag(page, until)
    first, _, latest = drag.to(0.3), drag.to(0.6), drag.to(1)
    drag.waiting(first).continue_()
    expect(narration).to_contain_text(f"relaxed at k = {first}.")
    drag.waiting(latest).fulfill(json={"dropped": True})
    drag.waiting(latest).continue_()
    expect(narration).to_contain_text("relaxed at k = 1.")
    expect(tab.status).to_contain_text("Preview")
    expect(tab.status).not_to_contain_text("exact", ignore_case=True)
    expect(page.locator("#notice")).to_be_empty()
    expect(page.locator(".previewed")).to_have_count(3)
    assert tab.plot("f1", HEIGHTS) != f1 and tab.plot("g2", HEIGHTS) != g2
    # At so high a price, a staircase costs about what the best line does.
    assert tab.plot("cost", "data[0].y[0]") == pytest.approx(0.75, rel=0.1)
    assert page.evaluate(PLACES) == places and "k=0.2&" in page.url

    late = drag.waiting(last := drag.to(0.45))
    page.mouse.up()
    with page.expect_request_finished(lambda request: request.url.endswith("preview")):
        late.continue_()
    page.wait_for_url(f"**k={last}&**")
    assert tab.finish() == frames_of({"k": last, "sigma": 2, "cooling": 0.5})[-1].cost
    expect(page.locator(".previewed")).to_have_count(0)
    previewed = re.findall(r"relaxed at k = ([\d.]+)\. ", " ".join(page.evaluate("[...said]")))
    assert list(map(float, previewed)) == [first, latest]
