"""The guided story, the Why view and the definitions."""

import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect


def guess(tab, label):
    tab.page.locator("#story-body").get_by_role("button", name=label, exact=True).click()


def test_a_first_visit_offers_the_tour_once_and_blocks_nothing(visit):
    tab = visit("sigma=2&method=descent")
    page = tab.page
    expect(page.locator("#story")).to_contain_text("five-minute tour")
    tab.type("#box-k", "0.3")
    page.wait_for_url("**k=0.3&**")
    page.click("#story-close")
    expect(page.locator("#story")).to_be_hidden()
    page.reload()
    tab.reaches("done")
    expect(page.locator("#story")).to_be_hidden()
    page.click("#tour")
    page.wait_for_url("**k=0.2&sigma=5&**story=puzzle")


def test_the_chapters_set_up_their_runs_and_ask_first(visit):
    tab = visit("story=step")
    page, finding = tab.page, tab.page.locator("#story-finding")
    expect(finding).to_contain_text("0.351 in all")
    tab.at(0)
    page.click("#story-next")
    expect(page.locator("#story-question")).to_contain_text("spend more on?")
    expect(finding).to_be_empty()
    page.keyboard.press("PageDown")
    expect(page.locator("#story-question")).to_have_text("The answer is: the push.")
    expect(finding).to_contain_text("0.167 in all")
    expect(tab.status).to_have_attribute("data-steps", "4.5")

    tab.plot("bill", "data.some((trace) => trace.text === 'the best line: J = 0.960')")
    starts = "JSON.stringify(data[0].y.filter((_, place) => place % 3 === 0))"
    assert tab.plot("samples", starts) == tab.plot("line-samples", starts)
    page.fill("#sample-noise", "4")
    expect(page.locator("#sample-verdict")).to_contain_text("the wrong step")
    noise = tab.plot("estimated", "data.at(-1).y[0] > 12 && data.at(-1).x[0] - data.at(-2).x[0]")
    assert noise == pytest.approx(4)
    assert Axe().run(page).violations_count == 0

    page.locator("#story-text .term", has_text="noise").hover()
    expect(page.locator("#definitions")).to_contain_text("Gaussian noise of variance 1")
    page.focus("#title-estimated")
    expect(page.locator("#definitions")).to_contain_text("What the estimator receives")

    page.click("#story-contents [aria-label='A transition']")
    guess(tab, "One by one")
    expect(page.locator("#story-question")).to_contain_text("The answer is: all at once")
    expect(finding).to_contain_text("cross at T = 0.175")
    tab.reaches("done")
    expect(page.locator("#narration")).to_contain_text("A phase transition, the line → 5 steps")
    page.keyboard.press("PageDown")
    expect(page.locator("#story-title")).to_have_text("Hysteresis")
    tab.reaches("done")
    for label, words in (
        ("Hold", "T = 0.400"),
        ("Heat to 1.5", "melted"),
        ("Cool to 0.4", "F* = 0.9614: it relaxed"),
    ):
        guess(tab, label)
        expect(page.locator("#narration")).to_contain_text(words)
    page.go_back()
    expect(page.locator("#story-title")).to_have_text("A transition")
    tab.type("#box-k", "5")
    page.click("#story-again")
    page.wait_for_url(re.compile(r"k=0\.63&.*story=close"))


def test_a_sample_lands_in_the_plane_and_a_tap_defines_a_symbol(visit):
    tab = visit("side-rms=2&sigma=2&method=descent&view=lessons&story=fable", has_touch=True)
    expect(tab.page.locator("#notice")).to_contain_text("no chapter 'fable'")
    tab.finish()
    expect(tab.page.locator("#branch-side")).to_contain_text("g2 sends u2")
    tab.page.fill("#sample-side-noise", "-2")
    tab.plot(
        "estimated", "data[0].type === 'heatmap' && Math.abs(data.at(-2).y[1] - data.at(-2).y[0] + 2) < 1e-9"
    )
    tab.page.tap("#control-side-rms label")
    expect(tab.page.locator("#definitions")).to_contain_text("root of the side signal's power")
