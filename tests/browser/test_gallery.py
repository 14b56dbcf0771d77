"""The examples on the page of an ordinary server."""

import json
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from scipy.stats import norm

SAMPLES = Path(__file__).parents[1] / "release" / "samples"


def test_an_example_is_chosen_changed_and_left_again(visit):
    tab = visit("sigma=2&cooling=0.2")
    page, built_in = tab.page, tab.finish()
    page.select_option("#problem", "detection")
    page.wait_for_url("**problem=detection&p=0.5&noise=1&cooling=0.2&**")
    assert tab.finish() == pytest.approx(norm.sf(1), abs=2e-4)
    expect(page.locator("#settings label:visible")).to_have_text(["p", "noise", "Cooling rate", "Seed"])
    expect(page.locator(".watch")).to_be_visible()
    page.locator("#control-detection-noise [role=slider]").press("End")
    page.wait_for_url("**noise=3&**")
    assert tab.finish() == pytest.approx(norm.sf(1 / 3), abs=2e-4)
    assert Axe().run(page, "#settings").violations_count == 0

    page.go_back()
    expect(page.locator("#box-detection-noise")).to_have_value("1")
    page.go_back()
    expect(page.locator("#problem")).to_have_value("witsenhausen")
    expect(page.locator(".watch")).to_be_hidden()
    expect(page.locator("#box-sigma")).to_be_visible()
    assert tab.finish() == built_in
    page.go_forward()
    expect(page.locator("#box-detection-noise")).to_be_visible()


def test_a_link_opens_an_example_which_is_pinned_mapped_and_scored(visit, tmp_path):
    tab = visit("problem=detection&noise=2&cooling=0.2&view=compare")
    page, cost = tab.page, tab.finish()
    expect(page.locator("#box-detection-noise")).to_have_value("2")
    page.evaluate(
        "pins => localStorage.setItem('witsenhausen-lab/pins/v1', pins)",
        (SAMPLES / "version1-pins.json").read_text(),
    )
    page.reload()
    tab.finish()
    older = len(json.loads((SAMPLES / "version1-pins.json").read_text()))
    page.click("#pin")
    expect(page.locator("#pins td:nth-child(2)")).to_have_count(older + 1)
    assert tab.plot("overlay", "data.length === 2 && data[1].y.at(-1) === 1")
    tab.download("json").save_as(saved := tmp_path / "guess.json")
    page.keyboard.press("Escape")

    tab.view("map")
    page.locator("#map-parameters").get_by_label("noise").fill("1:3:2")
    page.locator("#map-parameters input").first.fill("")
    page.click("#map-start")
    expect(page.locator("#map-status")).to_have_text("2 of 2 solved.")
    costs = tab.plot("map", "data[1].y.length === 2 && data[1].y")
    assert costs == pytest.approx(norm.sf([1, 1 / 3]), abs=2e-4)
    page.locator("#graph-map .point").first.click(force=True)
    page.wait_for_url("**noise=1&**")

    page.set_input_files("#import-file input", saved)
    tab.view("import")
    assert float(page.inner_text("#import-cost")) == pytest.approx(cost, abs=2e-4)
    assert tab.plot("imported", "data[1]?.name === 'guess.json'")
    expect(page.locator("#import-improve")).to_be_disabled()
    tab.view("compare")
    page.locator("#pins td button").first.click()
    page.wait_for_url("**problem=witsenhausen&**")
    assert tab.plot("overlay", f"data.length === {older + 1}")
    page.locator("#pins td:first-child button").last.click()
    page.wait_for_url("**problem=detection&p=0.5&noise=2&**")
