"""The examples on the page of an ordinary server."""

import json
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from scipy.stats import norm

SAMPLES = Path(__file__).parents[1] / "release" / "samples"
# The texts in the gallery and on its button that reach beyond their button, or onto another part of it.
MISPLACED = """() => [...document.querySelectorAll("#problem, #gallery button[value]")].flatMap((button) => {
  const inked = (node) => {
    const range = document.createRange();
    range.selectNodeContents(node);
    return (node.tagName === "IMG" ? node : range).getBoundingClientRect();
  };
  const [outer, parts] = [button.getBoundingClientRect(), [...button.children].map(inked)];
  const within = (a, b) => a.left >= b.left && a.right <= b.right && a.top >= b.top && a.bottom <= b.bottom;
  const apart = (a, b) => a.right <= b.left || b.right <= a.left || a.bottom <= b.top || b.bottom <= a.top;
  const fits = parts.every((a) => within(a, outer) && parts.every((b) => a === b || apart(a, b)));
  return fits && outer.left >= 0 && outer.right <= innerWidth ? [] : [button.textContent];
})"""
PICTURES_LOADED = "[...document.querySelectorAll('#gallery img')].every((image) => image.naturalWidth > 0)"
PICTURES_ASKED = "performance.getEntriesByType('resource').filter(({name}) => name.endsWith('.webp')).length"


def test_the_gallery_fits_every_screen_and_is_used_by_keyboard(visit):
    tab = visit("sigma=2&method=descent&frame=0", color_scheme="dark")
    page, gallery = tab.page, tab.page.locator("#gallery")
    tab.reaches("done")
    assert page.evaluate(PICTURES_ASKED) == 0
    page.press("#problem", "Enter")
    expect(gallery.locator("[value=witsenhausen]")).to_be_focused()
    page.wait_for_function(PICTURES_LOADED)
    assert gallery.locator("button[value]:visible").count() == gallery.locator("img[src*=-dark]").count() >= 8
    page.press("#gallery summary", "Enter")
    assert Axe().run(page, "#gallery").violations_count == 0
    for width, height in ((390, 844), (1024, 768), (1366, 650)):
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate(MISPLACED) == []
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Escape")
    expect(page.locator("#problem")).to_be_focused()
    tab.at(0)

    page.set_viewport_size({"width": 1280, "height": 720})
    page.click("#present")
    page.press("#problem", "Space")
    page.press("#gallery summary", "Enter")
    assert page.evaluate(MISPLACED) == []
    page.keyboard.press("Escape")
    expect(gallery).to_have_count(0)
    expect(page.locator("#present")).to_have_attribute("aria-pressed", "true")
    page.press("#problem", "Enter")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.wait_for_url("**problem=side-channel&**")
    expect(page.locator("#problem b")).to_have_text("Side channel")


def test_an_example_is_chosen_changed_and_left_again(visit):
    tab = visit("sigma=2&cooling=0.2")
    page, built_in = tab.page, tab.finish()
    tab.choose("detection")
    page.wait_for_url("**problem=detection&p=0.5&noise=1&cooling=0.2&**")
    assert tab.finish() == pytest.approx(norm.sf(1), abs=2e-4)
    expect(page.locator("#settings label:visible")).to_have_text(["p", "noise", "Cooling rate", "Seed"])
    expect(page.locator(".watch")).to_be_visible()
    expect(page.locator("#view-live h2:visible").first).to_contain_text("Guessed bit")
    page.locator("#control-detection-noise [role=slider]").press("End")
    page.wait_for_url("**noise=3&**")
    assert tab.finish() == pytest.approx(norm.sf(1 / 3), abs=2e-4)
    assert Axe().run(page, "#settings").violations_count == 0

    page.go_back()
    expect(page.locator("#box-detection-noise")).to_have_value("1")
    page.go_back()
    expect(page.locator("#problem")).to_have_text("Witsenhausen Change")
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
