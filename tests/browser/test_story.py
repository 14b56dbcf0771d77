"""The tour, the Why view and the definitions."""

import re

import pytest
from playwright.sync_api import expect

SAYS = "data.map((trace) => trace.text).includes"


def press(tab, label):
    tab.page.locator("#story-prompt").get_by_role("button", name=label, exact=True).click()


def test_a_first_visit_offers_the_tour_once_and_blocks_nothing(visit):
    tab = visit("sigma=2&method=descent")
    page = tab.page
    expect(page.locator("#story")).to_contain_text("short tour")
    tab.type("#box-k", "0.3")
    page.wait_for_url("**k=0.3&**")
    page.click("#story-close")
    expect(page.locator("#story")).to_be_hidden()
    page.reload()
    tab.reaches("done")
    expect(page.locator("#story")).to_be_hidden()
    page.click("#tour")
    page.wait_for_url("**k=0.2&sigma=5&**story=puzzle")


def test_a_chapter_has_the_stage_to_itself_and_asks_first(visit):
    tab = visit("story=step")
    page, finding = tab.page, tab.page.locator("#story-finding")
    expect(finding).to_contain_text("cost 0.351")
    for part in ("#settings", "#readout", "#tabs", "#timeline", "#view-lessons"):
        expect(page.locator(part)).to_be_hidden()
    page.locator("#story-text .term", has_text="levels").hover()
    expect(page.locator("#definitions")).to_contain_text("One piece of a staircase")

    page.click("#story-next")
    expect(page.locator("#story-question")).to_contain_text("Which gap costs least?")
    expect(finding).to_be_empty()
    expect(page.locator("#card-story-2")).to_be_hidden()
    page.keyboard.press("PageDown")
    expect(page.locator("#story-question")).to_have_text("The answer is: 6.")
    tab.plot("story-2", "data.at(-1).x[0] === 6")
    page.press("#story-dial", "End")
    assert tab.plot("story-2", "data.at(-1).x[0] === 14 && data.at(-1).y[0]") == pytest.approx(0.59, abs=0.01)

    page.click("#story-contents [aria-label=Temperature]")
    tab.plot("story-2", f"{SAYS}('The upper model: 65 times in 100')")
    for key, times in (("End", 100), ("Home", 53)):
        page.press("#story-dial", key)
        tab.plot("story-2", f"{SAYS}('The upper model: {times} times in 100')")

    page.click("#story-contents [aria-label='A dearer push']")
    expect(page.locator("#title-story-1")).to_contain_text("The line")
    press(tab, "A few at a time")
    expect(page.locator("#story-question")).to_have_text("Not so. The answer is: all at once.")
    expect(finding).to_contain_text("cross at T = 0.175")
    tab.reaches("done")
    expect(page.locator("#title-story-1")).to_have_text("10 levels, at T = 0.15")
    page.keyboard.press("PageDown")
    expect(page.locator("#title-story-1")).to_have_text("10 levels, at T = 0")
    for label, title in (
        ("Hold", "10 levels, at T = 0.40"),
        ("Heat to 1.5", "The line, at T = 1.5"),
        ("Cool to 0.4", "The line, at T = 0.40"),
    ):
        press(tab, label)
        expect(page.locator("#title-story-2")).to_have_text(title)

    page.go_back()
    expect(page.locator("#story-question")).to_have_text("How will the levels arrive?")
    expect(page.locator("#title-story-1")).to_contain_text("The line")
    page.get_by_role("button", name="Open in the lab").click()
    expect(page.locator("#graph-branches")).to_be_visible()
    expect(page.locator("#box-k")).to_have_value("0.63")
    page.wait_for_url(re.compile(r"k=0\.63&.*view=phases$"))


def test_a_chapter_is_set_up_again_and_the_recap_leads_into_the_lab(visit):
    tab = visit("k=5&sigma=1&method=descent&story=recap")
    tab.page.click("#story-again")
    tab.page.wait_for_url(re.compile(r"k=0\.2&sigma=5&.*story=recap"))
    press(tab, "Beat it by hand")
    expect(tab.page.locator("#annealer-cost")).to_have_text("0.166922")


def test_why_follows_one_sample_through_both_mappings(visit):
    tab = visit("view=lessons&frame=99")
    page = tab.page
    tab.reaches("done")
    tab.plot("bill", f"{SAYS}('The best line costs 0.960')")
    starts = "JSON.stringify(data[0].y.filter((_, place) => place % 3 === 0))"
    assert tab.plot("samples", starts) == tab.plot("line-samples", starts)
    page.fill("#sample-noise", "4")
    expect(page.locator("#sample-verdict")).to_contain_text("the wrong step")
    page.select_option("#why-detail", "Estimate")
    noise = tab.plot("estimated", "data.at(-1).y[0] > 12 && data.at(-1).x[0] - data.at(-2).x[0]")
    assert noise == pytest.approx(4)
    page.focus("#title-estimated")
    expect(page.locator("#definitions")).to_contain_text("What the estimator receives")


def test_a_sample_lands_in_the_plane_and_a_tap_defines_a_symbol(visit):
    tab = visit("side-rms=2&sigma=2&method=descent&view=lessons&story=fable", has_touch=True)
    expect(tab.page.locator("#notice")).to_contain_text("no chapter 'fable'")
    tab.finish()
    expect(tab.page.locator("#branch-side")).to_contain_text("g2 sends u2")
    tab.page.fill("#sample-side-noise", "-2")
    tab.page.select_option("#why-detail", "Estimate")
    tab.plot(
        "estimated", "data[0].type === 'heatmap' && Math.abs(data.at(-2).y[1] - data.at(-2).y[0] + 2) < 1e-9"
    )
    tab.page.tap("#control-side-rms label")
    expect(tab.page.locator("#definitions")).to_contain_text("root of the side signal's power")


def test_a_late_response_does_not_replace_a_newer_one(visit):
    tab = visit("story=step")
    page, finding, held = tab.page, tab.page.locator("#story-finding"), []
    expect(finding).to_contain_text("cost 0.351")

    def is_to_be_late(request):
        body = request.post_data or ""
        return "story-finding" in body and request.post_data_json["inputs"][0]["value"]["name"] == "spacing"

    page.route(
        "**/_dash-update-component*",
        lambda route: held.append(route) if is_to_be_late(route.request) else route.continue_(),
    )
    with page.expect_request(is_to_be_late):
        page.click("[aria-label='More levels']")
    page.click("[aria-label='Why a staircase wins']")
    expect(finding).to_contain_text("the lowest known to us")
    assert held
    for route in held:
        with page.expect_request_finished(lambda request, late=route.request: request == late):
            route.continue_()
    page.evaluate("new Promise((resolve) => setTimeout(resolve, 300))")
    assert "the lowest known to us" in finding.inner_text()
    assert page.locator("#story-prompt button:visible").count() == 0
