"""The page with a problem file, and with the run file of one."""

from math import pi
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

TESTS = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def url(serve):
    return serve("--problem-file", TESTS / "release" / "samples" / "quantiser.py").url


def test_it_runs_plays_and_exports(visit, url, tmp_path):
    tab = visit("cooling=0.5", url=url)
    page = tab.page
    assert tab.finish() == pytest.approx(1 - 2 / pi, abs=1e-4)
    expect(page.locator("#problem-file h2")).to_have_text("A <b>quantiser</b> for $x$, and a plane")
    expect(page.locator("#control-levels p")).to_have_text("<i>how many</i>")
    expect(page.locator("#view-live .card:visible")).to_have_count(5)
    assert tab.plot("f1", "data[0].x.filter(Number.isNaN).length === 1")
    assert tab.plot("g2", "data[0].type === 'heatmap' && layout.yaxis.title.text === 'w'")
    assert Axe().run(page).violations_count == 0

    tab.view("phases")
    expect(page.locator("#transitions")).to_contain_text("cost broke into 2 pieces")
    page.select_option("#controller", "σ_sum")
    expect(page.locator("#transitions .heatmaplayer image").first).to_be_visible()
    page.select_option("#phase-detail", "Trials")
    # A quantiser splits by losing its stability, and so needs no trial.
    tab.plot("trials", "data.some((trace) => /^No trial has won/.test(trace.text))")
    tab.plot("branches", "data.some((trace) => / models$/.test(trace.text))")
    tab.type("#hold-temperature", "9")
    expect(page.locator("#narration")).to_contain_text("cost melted into one piece")
    page.select_option("#phase-detail", "Transitions")
    page.click("#transitions button")
    page.select_option("#phase-detail", "Models")
    page.select_option("#controller", "cost")
    assert tab.plot("model-count", "data[0].y.at(-1) === 1")
    page.select_option("#phase-detail", "Density")
    assert tab.plot("density", "Math.abs(Math.max(...data[0].y) - 0.399) < 0.02")

    page.click("#export")
    page.select_option("#export-plot", "σ_sum")
    for kind in ("svg", "html"):
        tab.download(kind).save_as(tmp_path / f"saved.{kind}")
    assert "σ_sum" in (tmp_path / "saved.svg").read_text("utf-8")
    handout = page.context.new_page()
    handout.set_content((tmp_path / "saved.html").read_text("utf-8"))
    expect(handout.locator("h1")).to_contain_text("<b>quantiser</b>")
    expect(handout.locator(".heatmaplayer image").first).to_be_visible()
    expect(handout.locator("#play")).to_be_enabled()
    handout.locator("#timeline").press("End")
    expect(handout.locator("#status")).to_contain_text("J = 0.363")
    expect(handout.locator("figure").first.locator("path.js-line")).to_have_count(2)


def test_each_parameter_has_a_slider_and_a_failure_names_the_function(visit, url):
    tab = visit("cooling=0.5&offset=3", url=url, refusals=True)
    page = tab.page
    tab.reaches("error")
    expect(page.locator("#notice")).to_contain_text("(total, quantiser.py line 19): RuntimeError")
    for name, key, value in (
        ("levels", "ArrowLeft", "1"),
        ("offset", "End", "3.14159"),
        ("file", "ArrowRight", "2.1e-8"),
        ("k", "Home", "0.00125"),
    ):
        page.locator(f"#slider-{name} [role=slider]").press(key)
        expect(page.locator(f"#box-{name}")).to_have_value(value)
    page.wait_for_url("**levels=1&offset=3.14159&file=2.1e-8&k=0.00125&**")
    assert tab.finish() == pytest.approx(1 + 3.14159, abs=1e-4)
    tab.type("#box-levels", "9")
    expect(page.locator("#notice")).to_contain_text("levels must be a whole number from 1 to 4")


@pytest.mark.parametrize("own_server", [False, True])
def test_a_run_file_of_the_other_kind_plays_and_leaves_the_settings(own_server, visit, url, server):
    tab = visit("cooling=0.5", url=url if own_server else server.url)
    page, cost = tab.page, tab.finish()
    address = page.url
    page.set_input_files(
        "#import-file input", TESTS / "release" / "samples" / f"version1{'' if own_server else '-own'}.darun"
    )
    expect(page.locator("#foreign")).to_contain_text("k = 0.3" if own_server else "A Gaussian source")
    assert tab.finish() != cost and page.url == address
    assert tab.plot("f1", f"layout.xaxis.title.text === '{'x<sub>0</sub>' if own_server else 'x'}'")
    page.click("#run")
    expect(page.locator("#foreign")).to_be_hidden()
    assert tab.finish() == cost
    expect(page.locator("#tabs button:visible")).to_have_count(4 if own_server else 6)
