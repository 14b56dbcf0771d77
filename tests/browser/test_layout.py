"""Every view and every chapter on four screens: all text can be read, and the main figure is large."""

from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from da_lab.web.story.chapters import CHAPTERS

TEXT_FAULTS = (Path(__file__).parent / "text_faults.mjs").read_text("utf-8").replace("export default ", "")
SCREENS = {
    "laptop": ("", {"viewport": {"width": 1366, "height": 650}}),
    "tablet": ("", {"viewport": {"width": 1024, "height": 768}}),
    "phone": ("", {"viewport": {"width": 390, "height": 844}, "color_scheme": "dark"}),
    "projector": ("&present=1", {"viewport": {"width": 1280, "height": 720}}),
}
# Accessibility is checked in one light screen and one dark.
AUDITED = ("laptop", "phone")
MIN_HEIGHT = 250
MAIN_FIGURES = {
    "live": "#graph-f1",
    "phases": "#graph-branches",
    "compare": "#graph-overlay",
    "challenge": "#editor",
    "lessons": "#graph-samples",
    "map": "#graph-map",
    "import": "#graph-imported",
}
# What comes from a callback or a study, after the view's graphs.
LAST_TO_ARRIVE = {
    "phases": ("#transitions", "The start"),
    "challenge": ("#verdict", "The annealer reached"),
    "lessons": ("#sample-verdict", "Pushed by"),
    "map": ("#map-status", "14 of 14"),
}
# Each graph on show is drawn at the size of its card, and waits for no study.
DRAWN = """() => !document.querySelector("[data-loading]") && [...document.querySelectorAll(".card .graph")]
  .filter((graph) => graph.checkVisibility())
  .every((graph) => {
    const plot = graph.querySelector(".js-plotly-plot");
    return plot?.data?.length &&
      Math.abs(plot._fullLayout.width - graph.clientWidth) < 2 &&
      Math.abs(plot._fullLayout.height - graph.clientHeight) < 2;
  })"""

DISPATCH = 'async (action) => (await import("lab/main.mjs")).receive("to-action", action)'


class Screen:
    """A tab that gathers the faults of everything that it is asked to check."""

    def __init__(self, visit, name, query):
        more, options = SCREENS[name]
        self.tab = visit(query + more, reduced_motion="reduce", **options)
        self.page, self.name, self.faults = self.tab.page, name, []
        self.tab.reaches("done")

    def check(self, what, main_figure, audit=False):
        self.page.evaluate("new Promise((done) => setTimeout(() => requestAnimationFrame(done)))")
        self.page.wait_for_function(DRAWN)
        faults = self.page.evaluate(TEXT_FAULTS)
        if self.page.evaluate("document.documentElement.scrollWidth > innerWidth"):
            faults.append("the page scrolls sideways")
        if (height := self.page.locator(main_figure).bounding_box()["height"]) < MIN_HEIGHT:
            faults.append(f"the main figure is {height:.0f} px high")
        if audit and self.name in AUDITED:
            violations = Axe().run(self.page).response["violations"]
            faults += [v["id"] for v in violations if v["impact"] in ("serious", "critical")]
        self.faults += [f"{what}: {fault}" for fault in faults]

    def open(self, view):
        """Open a view and wait for it. Returns False if this screen does not offer the view."""
        button = self.page.locator("#open" if view == "import" else f"#tabs [data-choice={view}]")
        if not button.is_visible():
            return False
        button.click()
        # A graph is as wide as it last was until Plotly has measured its card, which must not widen the page.
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth"), view
        if view == "map":  # It draws itself. Fewer and quicker rows then leave its columns as narrow.
            expect(self.page.locator("#map-status")).to_contain_text("of 28 solved")
            self.page.fill("#map-sigma", "1:1.5:2")
            self.page.click("#map-start")
        if view in LAST_TO_ARRIVE:
            expect(self.page.locator(LAST_TO_ARRIVE[view][0])).to_contain_text(LAST_TO_ARRIVE[view][1])
        return True

    def alternatives(self, view):
        """Choose each of the cards that share a place in the view, and yield its name."""
        for option in self.page.locator(f"#view-{view} .alternatives option:enabled").all_inner_texts()[1:]:
            self.page.select_option(f"#view-{view} .alternatives > select", option)
            yield option


def test_the_check_finds_each_sort_of_fault(browser):
    with browser.new_page() as page:
        page.set_content(
            """<div id="lab"><p>sound</p>
            <p>under<b style="position: absolute; left: 20px">over</b></p>
            <p style="width: 30px; overflow: hidden">truncated</p>
            <svg width="90" height="40"><text x="50" y="20">beyond the edge</text></svg></div>"""
        )
        assert page.evaluate(TEXT_FAULTS) == [
            '"truncated" is clipped',
            '"beyond the edge" is clipped',
            '"under" overlaps "over"',
        ]


@pytest.mark.parametrize("name", SCREENS)
def test_every_view(name, visit):
    screen, seen = Screen(visit, name, "k=0.2"), []
    for view, figure in MAIN_FIGURES.items():
        if screen.open(view):
            seen.append(view)
            screen.check(view, figure, audit=True)
            if view == "phases":
                screen.page.click("#energy-scale [data-choice=gaps]")
                screen.tab.plot("branches", "layout.yaxis.title.text.includes('above the lowest')")
            for option in screen.alternatives(view):
                screen.check(f"{view}, {option}", figure)
    assert seen == [view for view in MAIN_FIGURES if name != "projector" or view not in ("map", "import")]

    screen.open("live")
    screen.page.evaluate(DISPATCH, {"settings": {"side-rms": 2.6}})
    expect(screen.tab.status).to_contain_text("Side RMS")
    screen.tab.reaches("done")
    for view in ("live", "phases", "lessons"):
        screen.open(view)
        screen.check(f"{view} of the side channel", MAIN_FIGURES[view])
    assert not screen.faults, "\n".join(screen.faults)


@pytest.mark.parametrize("name", SCREENS)
def test_every_chapter(name, visit):
    screen = Screen(visit, name, "story=puzzle")
    page = screen.page

    def check(what, audit=False):
        screen.check(what, "#graph-story-1", audit)
        for part in ("#story-text", "#graph-story-1", "#story-prompt", "#story-next"):
            expect(page.locator(part), what).to_be_in_viewport(ratio=0.99, timeout=1000)

    for key, chapter in CHAPTERS.items():
        title = (chapter.question and chapter.question.title) or chapter.title
        expect(page.locator("#story-title")).to_have_text(title)
        if chapter.question:
            check(f"the question of {key}", audit=key == "linear")
            page.click("#story-next")
        expect(page.locator("#story-finding")).not_to_be_empty()
        if chapter.dial:
            expect(page.locator("#story-dial")).to_be_visible()
        if key == "earned":  # Its figure waits for ten runs.
            expect(page.locator("#story-finding")).to_contain_text("on average", timeout=300_000)
        check(key, audit=key in ("temperature", "annealing"))
        page.click("#story-next")
    assert not screen.faults, "\n".join(screen.faults)
