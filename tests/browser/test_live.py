import re

import pytest
from playwright.sync_api import expect

RECORD_FRAMES = """() => {
  const status = document.querySelector("#status");
  window.seen = new Set();
  new MutationObserver(() => location.search.includes("k=0.2&") && seen.add(status.dataset.frame)).observe(
    status, { attributes: true }
  );
}"""
# Steps through a run. Each graph whose points alone were moved is then redrawn, and must stay the same.
COMPARE_WITH_REDRAW = """async () => {
  const graphs = [...document.querySelectorAll(".view:not([hidden]) .js-plotly-plot")];
  const drawn = (graph) => [...graph.querySelectorAll(".mlayer :is(path, text, image)")].map((node) =>
    ["d", "transform", "x", "y", "xlink:href"].map((name) => node.getAttribute(name))
      .concat([...node.style].sort().map((name) => node.style[name]), node.textContent).join()).join();
  const found = { moved: [], wrong: [] };
  for (let at = 1; at <= document.querySelector("#timeline").max; at++) {
    const before = graphs.map((graph) => [graph._fullLayout, drawn(graph)]);
    document.querySelector("#step-forward").click();
    await new Promise((done) => setTimeout(done));
    for (const [place, graph] of graphs.entries()) {
      const quick = drawn(graph);
      if (graph._fullLayout !== before[place][0] || quick === before[place][1]) continue;
      found.moved.push(graph.parentElement.id);
      await Plotly.redraw(graph);
      if (drawn(graph) !== quick) found.wrong.push([graph.parentElement.id, at]);
    }
  }
  return found;
}"""
# Steps through a run, and returns what each graph shows at each frame.
RECORD_DRAWINGS = """async () => {
  const drawings = [];
  for (let at = 1; at <= document.querySelector("#timeline").max; at++) {
    document.querySelector("#step-forward").click();
    await new Promise((done) => setTimeout(done));
    const marks = document.querySelectorAll("#view-live .mlayer :is(path.js-line, path.point, image)");
    const names = ["d", "transform", "xlink:href"];
    drawings.push([...marks].map((node) => names.map((name) => node.getAttribute(name)).join()));
  }
  return drawings;
}"""
# Ways in which another Plotly could differ. The second is met only after a graph's data has been changed.
OTHER_PLOTLYS = {
    "an untested version": "Plotly.version = '99.0.0'",
    "a missing internal": """document.querySelectorAll(".js-plotly-plot").forEach((graph) => {
      delete graph._fullLayout._basePlotModules;
    })""",
}
JUMPS = "data[0].y.filter(Number.isNaN).length"


@pytest.mark.parametrize(("problem", "most"), [("witsenhausen", 0.16693), ("side-channel", 0.07)])
def test_a_slider_starts_a_run_and_f1_grows(problem, most, visit):
    tab = visit(f"problem={problem}&k=0.19&seed=7")
    tab.plot("f1", "true")
    tab.page.evaluate(RECORD_FRAMES)
    tab.page.press("#slider-k [role=slider]", "ArrowRight")
    tab.page.wait_for_url("**k=0.2&**")
    tab.reaches("done")
    assert tab.page.evaluate("seen.size") > 12  # the player counts ticks, so load cannot make it skip
    tab.plot("f1", f"{JUMPS} >= 8")
    cost = float(tab.status.get_attribute("data-cost"))
    assert 0.05 < cost <= most
    expect(tab.status).to_contain_text("Gain over linear")
    assert tab.page.locator("#graph-g3").is_visible() == (problem == "side-channel")
    for name in ("#control-lambda", "#settings [data-group]"):
        assert tab.page.is_visible(name) == (problem == "side-channel")
    assert not tab.page.is_visible("#control-side-rms")
    assert tab.page.evaluate("document.documentElement.scrollHeight") == 768
    tab.page.press("#timeline", "Home")
    tab.plot("f1", f"{JUMPS} <= 1")


def test_releasing_a_dragged_slider_and_switching_the_problem(visit):
    tab = visit("method=descent")
    tab.finish()
    thumb = tab.page.locator("#slider-sigma [role=slider]")
    thumb.drag_to(tab.page.locator("#slider-sigma"), target_position={"x": 30, "y": 12})
    tab.page.wait_for_url(lambda url: "sigma=5" not in url)
    sigma = float(re.search(r"sigma=([\d.]+)", tab.page.url)[1])
    assert 1 <= sigma < 3
    expect(tab.page.locator("#box-sigma")).to_have_value(f"{sigma:g}")
    tab.choose("side-channel")
    tab.page.click("#settings [data-choice=side-rms]")
    tab.page.wait_for_url("**problem=side-channel**side-rms=2.6**")
    expect(tab.status).to_contain_text("Implied λ")
    expect(tab.page.locator("#control-lambda")).to_be_hidden()
    tab.page.click("#settings [data-choice=lambda]")
    expect(tab.page.locator("#control-side-rms")).to_be_hidden()
    tab.page.press("#slider-lambda [role=slider]", "Home")
    tab.page.wait_for_url("**lambda=0.0001**")


@pytest.mark.parametrize("plotly", ["", OTHER_PLOTLYS["an untested version"]], ids=["shortcuts", "public"])
def test_zoom_survives_playback(plotly, visit):
    tab = visit("frame=0")
    tab.reaches("done")
    tab.page.evaluate(plotly)
    tab.plot("f1", "true")
    tab.page.mouse.move(450, 250)
    tab.page.mouse.down()
    tab.page.mouse.move(600, 400, steps=4)
    tab.page.mouse.up()
    zoom = tab.plot("f1", "layout.xaxis.range[1] < 25 && layout.xaxis.range")
    tab.page.select_option("#speed", "4")
    tab.page.click("#play")
    assert tab.plot("f1", f"{JUMPS} >= 8 && layout.xaxis.range") == zoom
    tab.type("#box-sigma", "1")
    whole = tab.plot("f1", "layout.xaxis.range[1] < 6 && layout.xaxis.range[0] < -5 && layout.xaxis.range")
    tab.finish()
    area = tab.page.locator("#graph-f1 .nsewdrag")
    area.drag_to(area, source_position={"x": 50, "y": 50}, target_position={"x": 200, "y": 200}, force=True)
    tab.plot("f1", "layout.xaxis.range[1] < 4")
    # Plotly allows 300 ms for a double click, which a loaded machine can exceed. So its clock is stopped.
    tab.page.clock.set_fixed_time("2100-01-01")
    area.dblclick(force=True)
    assert tab.plot("f1", "layout.xaxis.range[1] > 4 && layout.xaxis.range") == whole


def test_moving_only_the_points_draws_what_a_full_redraw_does(visit):
    tab = visit("side-rms=0.5&sigma=2&method=descent&frame=0")
    tab.reaches("done")
    tab.plot("cost", "true")
    found = tab.page.evaluate(COMPARE_WITH_REDRAW)
    assert {"graph-f1", "graph-g3", "graph-cost"} <= set(found["moved"]) and found["wrong"] == []


@pytest.mark.parametrize("difference", OTHER_PLOTLYS)
def test_with_other_internals_the_public_calls_draw_the_same(difference, visit):
    tab = visit("side-rms=0.5&sigma=2&method=descent&frame=0")
    tab.reaches("done")
    tab.plot("cost", "true")
    usual = tab.page.evaluate(RECORD_DRAWINGS)
    tab.page.press("#timeline", "Home")
    tab.plot("cost", "data[0].y.length === 1")
    tab.page.evaluate(OTHER_PLOTLYS[difference])
    assert tab.page.evaluate(RECORD_DRAWINGS) == usual and usual[0] != usual[-1]
    tab.page.press("#timeline", "Home")
    tab.plot("cost", "data[0].y.length === 1")
    assert tab.page.evaluate(COMPARE_WITH_REDRAW)["moved"] == []


@pytest.mark.parametrize("name", ["side-rms", "lambda"])
def test_side_power_in_the_address_selects_the_side_channel(name, visit):
    tab = visit(f"{name}=0.5&sigma=2&method=descent")
    tab.page.wait_for_url(f"**problem=side-channel**{name}=0.5**")
    expect(tab.page.locator("#graph-g3")).to_be_visible()
    label = {"side-rms": "RMS", "lambda": "λ"}[name]
    expect(tab.page.locator("#settings label:visible")).to_have_text(
        ["k", "σ", label, "Cooling rate", "Seed"]
    )


def test_a_misspelt_address_is_pointed_out_and_the_rest_is_used(visit):
    tab = visit("sigam=2&k=0.3&method=descent&view=fases&<b>=1")
    assert tab.finish() < 0.96
    for words in (
        "'sigam' is not a setting, and was ignored. Did you mean sigma?",
        "'<b>'",
        "no view 'fases'",
    ):
        expect(tab.page.locator("#notice")).to_contain_text(words)
    assert "k=0.3&sigma=5&" in tab.page.url


def test_bad_values_are_named_and_lose_nothing(visit):
    tab = visit("k=<b>oops</b>", refusals=True)
    tab.reaches("error")
    expect(tab.status).to_contain_text("k must be a number from 0.01 to 5, not '<b>oops</b>'")
    tab.plot("f1", "true")
    tab.type("#box-k", "1.5")
    cost = tab.finish()
    tab.type("#box-sigma", "-3")
    expect(tab.status).to_contain_text("sigma must be a number from 0.1 to 20")
    expect(tab.status).to_contain_text(f"{cost:.10f}")
