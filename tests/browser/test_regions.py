"""The page for a visitor who writes a decimal comma or another script, or whose browser is older."""

import pytest
from playwright.sync_api import expect

# A Han character of Unicode 13, which the usual fonts lack.
RARE = "\U00030001"


def test_every_number_box_takes_a_decimal_comma(visit):
    tab = visit("method=descent&k=0,5&sigma=2,5", refusals=True)
    page = tab.page
    tab.finish()
    expect(page.locator("#box-sigma")).to_have_value("2.5")
    tab.type("#box-seed", "1,000")
    expect(page.locator("#notice")).to_contain_text("can be read in two ways. Write 1000.")
    tab.type("#box-seed", "0")
    tab.type("#box-k", "0,3")
    expect(page.locator("#box-k")).to_have_value("0.3")
    page.wait_for_url("**k=0.3&sigma=2.5*")
    tab.finish()

    tab.view("phases")
    expect(page.locator("#hold-temperature")).to_have_value("0")
    tab.type("#hold-temperature", "0,05")
    expect(page.locator("#hold-temperature")).to_have_value("0.05")

    tab.view("challenge")
    expect(page.locator("#levels-1")).to_have_value("5")
    for box, text in (("#levels-0", "1,375"), ("#thresholds-0", "4,5")):
        tab.type(box, text)
        expect(page.locator(f"#editor circle[data-value='{text.replace(',', '.')}']")).to_have_count(1)
    page.click("#add-step")
    expect(page.locator("#thresholds-1")).to_have_value("6.7")

    tab.view("map")
    page.fill("#map-k", "1,5:2,5:2")
    page.fill("#map-sigma", "0,5:1:2")
    page.click("#map-start")
    expect(page.locator("#map-status")).to_contain_text("of 4 solved")
    ticks = tab.plot(
        "map", "layout.xaxis.ticktext.length < 7 && [...layout.xaxis.ticktext, ...layout.yaxis.ticktext]"
    )
    assert list(map(float, ticks)) == pytest.approx([1.5, 2.5, 0.5, 1])


def test_the_export_menu_takes_commas_and_says_that_a_font_is_missing(visit):
    tab = visit("method=descent&k=0.5&sigma=2")
    page = tab.page
    tab.finish()
    page.click("#export")
    page.click("#export-more")
    for box, text in (("xlow", "-0,5"), ("xhigh", "2,5"), ("font-size", "9,5"), ("title", RARE)):
        page.fill(f"#export-{box}", text)
    expect(page.locator("#export-warning")).to_contain_text(f"No installed font has “{RARE}”")
    expect(page.locator("#export-preview img")).to_be_visible()
    script = tab.download("py").path().read_text("utf-8")
    assert "xlim=(-0.5, 2.5)" in script and "'font.size': 9.5" in script
    page.fill("#export-title", "Mine")
    expect(page.locator("#export-warning")).to_be_hidden()


def test_definitions_go_with_their_card_in_a_browser_without_check_visibility(visit):
    tab = visit("method=descent&k=0.5&sigma=2")
    page = tab.page
    tab.finish()
    assert page.evaluate("delete Element.prototype.checkVisibility")
    page.focus("#card-f1 > h2")
    expect(page.locator("#definitions")).to_be_visible()
    # A real click or a change of focus would hide the definitions by itself.
    page.evaluate("import('lab/main.mjs').then((main) => main.receive('to-action', { view: 'phases' }))")
    expect(page.locator("#definitions")).to_be_hidden()
