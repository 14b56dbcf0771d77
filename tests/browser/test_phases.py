"""The Phases view, the thermometer, and the studies in Map and Compare."""

import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from pypdf import PdfReader

from da_core import Witsenhausen, linear_cost

BRANCHES = "data.some((trace) => trace.name === 'crossing')"
HELD = "data.find((trace) => trace.name === 'held')"
RECORD_WORDS = """() => {
  const narration = document.querySelector("#narration");
  window.said = [];
  new MutationObserver(() => said.push(narration.textContent)).observe(narration, { childList: true });
}"""
# The place on the screen of a branch's point near a temperature.
PLACE = """([name, temperature]) => {
  const graph = document.querySelector("#graph-branches .js-plotly-plot");
  const { x, y } = graph.data.find((trace) => trace.name === name);
  const at = x.findLastIndex((value) => value > temperature);
  const [{ xaxis, yaxis }, { left, top }] = [graph._fullLayout, graph.getBoundingClientRect()];
  return [left + xaxis._offset + xaxis.d2p(x[at]), top + yaxis._offset + yaxis.d2p(y[at])];
}"""


def exported_text(tab, plot, tmp_path):
    if not tab.page.is_visible("#export-menu"):
        tab.page.click("#export")
    tab.page.select_option("#export-plot", plot)
    tab.download("pdf").save_as(tmp_path / "plot.pdf")
    return PdfReader(tmp_path / "plot.pdf").pages[0].extract_text()


def hold(tab, temperature, steps):
    tab.type("#hold-temperature", str(temperature))
    tab.plot("branches", f"Math.abs({HELD}?.x[0] - {temperature}) < 1e-6")
    expect(tab.status).to_have_attribute("data-steps", str(steps))


def test_a_transition_is_explained_and_can_be_felt(visit, tmp_path):
    tab = visit("k=0.63&view=phases")
    page, cost = tab.page, tab.finish()
    last = tab.status.get_attribute("data-frame")
    expect(tab.status).to_contain_text("After cooling 0.833")
    assert tab.plot("branches", f"{BRANCHES} && data.find((trace) => trace.name === 'crossing').x") == [0.175]
    entry = page.locator("#transitions button").nth(1)
    expect(entry).to_contain_text("The line broke into 10 levels.")
    expect(entry).to_contain_text("cross at T = 0.175; this run jumped at 0.149")
    assert Axe().run(page).violations_count == 0

    page.mouse.move(*page.evaluate(PLACE, ["10 levels", 0.4]))
    tab.plot("phase", "/^10 levels at T = 0.[345]/.test(data.at(-1).name)")
    page.mouse.move(5, 5)
    tab.plot("phase", "!/ at T/.test(data.at(-1).name)")

    for temperature, steps in ((0.4, 5), (1.5, 0), (0.4, 0)):
        hold(tab, temperature, steps)
    assert tab.plot("branches", f"{HELD}.y[0]") == pytest.approx(0.9614, abs=1e-4)
    expect(page.locator("#title-phase")).to_have_text("f₁ now: the line")
    page.click("#hold-trials")
    expect(page.locator("#narration")).to_contain_text("no trial beat it")
    page.press("#hold-slider", "End")
    tab.plot("branches", f"{HELD}.x[0] < 0.01")
    page.click("#hold-trials")
    expect(page.locator("#narration")).to_contain_text("the line broke into")
    page.click("#hold-release")
    tab.plot("branches", f"!{HELD}")
    expect(tab.status).to_contain_text(f"{cost:.10f}")
    tab.at(last)

    page.evaluate(RECORD_WORDS)
    entry.click()
    expect(page.locator("#narration")).to_contain_text("A phase transition, the line → 10 levels")
    said = list(dict.fromkeys(page.evaluate("said")))
    assert (
        said[0].startswith("Trials challenge F* = 0.9614")
        and sum("relaxes into" in each for each in said) > 2
    )
    page.select_option("#phase-detail", "Trials")
    tab.plot(
        "trials",
        "data.some((trace) => /^won/.test(trace.text)) && data.some((trace) => /^lost/.test(trace.text))",
    )
    assert "0.175" in exported_text(tab, "branches", tmp_path)
    assert "won: steps 5 apart" in exported_text(tab, "trials", tmp_path)


def test_a_bad_temperature_loses_nothing_and_a_tap_shows_a_branch(visit):
    tab = visit("k=0.63&view=phases&frame=30", refusals=True, has_touch=True)
    tab.reaches("done")
    hold(tab, 0.4, 5)
    tab.type("#hold-temperature", "<b>hot")
    expect(tab.page.locator("#notice")).to_contain_text("T must be a number from 0.0001 to 100, not '<b>hot'")
    expect(tab.page.locator("#hold-temperature")).to_have_value("0.4")
    tab.plot("branches", BRANCHES)
    tab.page.touchscreen.tap(*tab.page.evaluate(PLACE, ["the line", 1]))
    tab.plot("phase", "/^the line at T/.test(data.at(-1).name)")
    tab.view("live")
    expect(tab.status).not_to_contain_text("Held")
    tab.at(30)
    assert tab.plot("cost", "data.map((trace) => trace.name)").count("F* = J + T·I") == 1


def test_the_side_channel_shows_its_trials_and_says_when_it_is_off(visit):
    tab = visit("lambda=1&sigma=1.5&cooling=0.3&view=phases")
    tab.finish()
    expect(tab.status).to_contain_text("Side signal off")
    tab.plot("branches", "data.some((trace) => / levels$/.test(trace.text))")
    tab.page.select_option("#phase-detail", "Trials")
    tab.plot("trials", "data.some((trace) => /^won/.test(trace.text))")
    hold(tab, 0.5, 0)


def test_descent_is_played_from_its_guess(visit):
    tab = visit("method=descent&frame=0")
    expect(tab.page.locator("#narration")).to_have_text("The random guess, before any descent.")
    tab.reaches("done")
    assert int(tab.page.get_attribute("#timeline", "max")) >= 9


def test_the_phase_map_fills_in_and_opens_a_run(visit, tmp_path):
    tab = visit("sigma=4&method=search&view=map")
    page = tab.page
    tab.finish()
    page.click("#map-kind [data-choice=phases]")
    expect(page.locator("#map-status")).to_contain_text("of 15 values of k")
    page.fill("#map-phase-k", "0.6:0.9:2")
    page.click("#map-start")
    expect(page.locator("#map-status")).to_contain_text("2 of 2 values of k")
    assert tab.plot("map", "data[1].y.length && 10 ** data[1].y[0]") == pytest.approx(0.327, rel=0.01)
    assert tab.plot("map", "[data[0].z.at(-1), data[0].z[25]]") == [[0, 0], [8, 0]]
    assert "line" in exported_text(tab, "phase-map", tmp_path)
    page.keyboard.press("Escape")
    box = page.locator("#graph-map .nsewdrag").bounding_box()
    page.mouse.click(box["x"] + 0.15 * box["width"], box["y"] + 0.1 * box["height"])
    page.wait_for_url(re.compile(r"k=0\.6&sigma=4&.*view=phases"))


def test_compare_draws_the_spread_over_seeds(visit, tmp_path):
    tab = visit("k=5&sigma=1&cooling=0.1&view=compare")
    tab.finish()
    tab.page.click("#ranked [data-choice=seeds]")
    expect(tab.page.locator("#title-seeds")).to_have_text("20 seeds of each method")
    counts = tab.plot(
        "seeds", "data.filter((trace) => trace.mode === 'markers').map((trace) => trace.x.length)"
    )
    assert counts == [20] * 4
    assert f"20 of 20 at {linear_cost(Witsenhausen(5, 1)):.6g}" in exported_text(tab, "seeds", tmp_path)
    tab.page.keyboard.press("Escape")
    tab.page.click("#ranked [data-choice=references]")
    expect(tab.page.locator("#card-standing")).to_be_visible()


def test_an_example_shows_the_trial_that_won(visit):
    tab = visit("problem=uniform-source&cooling=0.5&view=phases")
    tab.finish()
    tab.page.select_option("#phase-detail", "Trials")
    assert tab.plot("trials", "data.some((trace) => /^won/.test(trace.text))")
