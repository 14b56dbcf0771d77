import pytest
from playwright.sync_api import expect

RECORD_JUMPS = """() => {
  window.seen = new Map();
  setInterval(() => {
    const trace = document.querySelector('#graph-f1 .js-plotly-plot').data[0];
    if (lab.run.settings.k === 0.2) seen.set(trace.y.join(), [lab.at, trace.y.filter(Number.isNaN).length]);
  }, 20);
}"""


@pytest.mark.parametrize(("problem", "most"), [("witsenhausen", 0.16693), ("side-channel", 0.07)])
def test_a_slider_starts_a_run_and_f1_grows(problem, most, visit):
    tab = visit(f"problem={problem}&k=0.19&seed=7")
    tab.plot("f1", "true")
    tab.page.evaluate(RECORD_JUMPS)
    tab.page.press("#slider-k [role=slider]", "ArrowRight")
    tab.page.wait_for_url("**k=0.2&**")
    tab.reaches("done")
    seen = tab.page.evaluate("[...seen.values()]")
    assert len(seen) > 12
    assert min(jumps for _, jumps in seen) <= 1 and seen[-1][1] >= 8
    cost = float(tab.status.get_attribute("data-cost"))
    assert 0.05 < cost <= most
    expect(tab.status).to_contain_text("Gain over linear")
    assert tab.page.locator("#graph-g3").is_visible() == (problem == "side-channel")
    assert tab.page.locator("#box-lambda").is_enabled() == (problem == "side-channel")
    assert tab.page.evaluate("document.documentElement.scrollHeight") == 768


def test_releasing_a_dragged_slider_and_switching_the_problem(visit):
    tab = visit("method=descent")
    tab.finish()
    thumb = tab.page.locator("#slider-sigma [role=slider]")
    thumb.drag_to(tab.page.locator("#slider-sigma"), target_position={"x": 30, "y": 12})
    tab.page.wait_for_url(lambda url: "sigma=5" not in url)
    assert 1 <= float(tab.page.input_value("#box-sigma")) < 3
    tab.page.click("#power [data-choice=side-rms]")
    tab.page.wait_for_url("**problem=side-channel**side-rms=2.6**")
    expect(tab.status).to_contain_text("Implied λ")
    tab.page.click("#power [data-choice=lambda]")
    tab.page.press("#slider-lambda [role=slider]", "Home")
    tab.page.wait_for_url("**lambda=0.0001**")


def test_stop_ends_only_this_tabs_run_and_zoom_survives(visit):
    one, other = (visit("sigma=6&cooling=0.98&seed=1") for _ in range(2))
    one.page.click("#run")
    one.plot("f1", "true")
    one.page.click("#stop")
    one.reaches("stopped")
    other.page.click("#run")
    other.page.wait_for_function("lab.playing && lab.at > 2")
    other.page.mouse.move(450, 250)
    other.page.mouse.down()
    other.page.mouse.move(600, 400, steps=4)
    other.page.mouse.up()
    zoom = other.plot("f1", "layout.xaxis.range[1] < 25 && layout.xaxis.range")
    assert other.finish() < 0.17
    assert other.plot("f1", "layout.xaxis.range") == zoom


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
