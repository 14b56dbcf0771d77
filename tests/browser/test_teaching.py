from pathlib import Path

import pytest
from playwright.sync_api import expect


@pytest.fixture
def tab(visit):
    opened = visit(permissions=["clipboard-read", "clipboard-write"])
    opened.finish()
    return opened


def test_the_player_needs_no_server(tab):
    page, requests = tab.page, []
    # Callbacks may still be hearing that the run is done. From here on, none can reach the server.
    page.route("**", lambda route: requests.append(route.request.url))
    page.fill("#timeline", "5")
    tab.at(5)
    for graph in ("temperature", "cost"):
        tab.plot(graph, "data[0].x.at(-1) === 5")
    page.click("#step-forward")
    tab.at(6)
    page.keyboard.press("ArrowRight")
    tab.at(7)
    page.keyboard.press("ArrowLeft")
    page.click("#step-back")
    tab.at(5)
    page.keyboard.press("Space")
    page.wait_for_function("document.querySelector('#status').dataset.frame > 7")
    page.click("#play")
    expect(page.locator("#play")).to_have_attribute("aria-label", "Play")
    page.select_option("#speed", "4")
    page.click("#play")
    tab.at(page.get_attribute("#timeline", "max"))
    assert not any("stream" in url for url in requests)


def test_phases_are_listed_and_a_click_jumps_there(tab, frames_of):
    transitions = [frame for frame in frames_of({}) if frame.transition]
    tab.view("phases")
    expect(tab.page.locator("#marks i")).to_have_count(len(transitions))
    expect(tab.page.locator("#transitions button")).to_have_count(len(transitions) + 1)
    tab.page.locator("#transitions button", has_text="4 levels → 6").click()
    tab.at(transitions[1].index)
    expect(tab.page.locator("#narration")).to_contain_text("A gradual change, 4 levels → 6")
    tab.page.select_option("#phase-detail", "Levels")
    tab.plot("levels", "data[1].y.length === 6")


def test_the_randomness_is_drawn_from_the_frame(visit, frames_of):
    tab = visit("view=randomness")
    tab.finish()
    expect(tab.page.locator("#graph-entropy")).to_be_visible()
    tab.page.select_option("#phase-detail", "Curvature")
    tab.plot("deviation", "data[0].y.length > 8 && Math.max(...data[0].y.map(Math.abs)) > 1e-5")
    tab.page.fill("#timeline", "8")
    frame = frames_of({})[8]
    tab.page.select_option("#phase-detail", "Entropy")
    assert tab.plot("entropy", "data[0].y.length === 9 && data[0].y[8]") == pytest.approx(frame.entropy)
    tab.page.select_option("#phase-detail", "Two terms")
    assert tab.plot("terms", "data[0].y.length === 9 && data[0].y[8] + data[3].y[8]") == pytest.approx(
        frame.cost
    )
    tab.page.select_option("#phase-detail", "Density")
    area = tab.plot("density", "data[0].y.reduce((a, b) => a + b) * (data[0].x[1] - data[0].x[0])")
    assert area == pytest.approx(1, abs=1e-3)
    tab.view("live")
    tab.plot(
        "f1", "data.filter((trace) => trace.line && trace.opacity < 0.9 && trace.x.length > 8).length === 2"
    )


def test_pins_compare_methods_and_survive_a_reload(tab):
    tab.view("compare")
    names = map(str.strip, tab.plot("standing", "layout.yaxis.ticktext"))
    assert {"Published bound", "Our unreviewed bound", "Best linear", "The paper (published)"} <= set(names)
    rows = tab.page.locator("#pins td:nth-child(2)")
    for count, button in enumerate(("#pin", "#pin-descent", "#pin-perturbation"), 1):
        tab.page.click(button)
        expect(rows).to_have_count(count)
    tab.page.reload()
    expect(rows).to_have_count(3)
    annealed, *weaker = map(float, rows.all_inner_texts())
    assert annealed < min(weaker)
    tab.plot("overlay", "data.length === 4")
    for seed in (1, 2, 3, 4):
        tab.page.goto(tab.page.url.split("?")[0] + f"?method=descent&seed={seed}&view=compare")
        tab.finish()
        tab.page.click("#pin")
        expect(rows).to_have_count(min(3 + seed, 6))
    expect(tab.status).to_contain_text("6 runs are pinned")
    tab.page.locator("#pins [aria-label^=Remove]").first.click()
    expect(rows).to_have_count(5)

    version_1 = (Path(__file__).parents[1] / "release" / "samples" / "version1-pins.json").read_text()
    tab.page.evaluate("(pins) => localStorage.setItem('witsenhausen-lab/pins/v1', pins)", version_1)
    tab.page.reload()
    expect(rows).to_have_text(["0.9614835223"])
    tab.plot("overlay", "data[1]?.y[1] === 24.963")
    tab.page.click("#overlaid [data-choice=g2]")
    tab.plot("overlay", "layout.xaxis.title.text === 'y' && data[1].x[0] === -28")
    tab.page.locator("#pins td button").first.click()
    tab.page.wait_for_url("**k=1&sigma=5&cooling=0.3&**")


def test_a_student_shapes_a_staircase(tab):
    page, cost = tab.page, tab.page.locator("#student-cost")
    tab.view("challenge")
    expect(cost).to_be_visible()
    for box, text in (("#levels-0", "3.168"), ("#levels-1", "9.048"), ("#thresholds-0", "6.41")):
        tab.type(box, text)
    expect(cost).to_have_text("0.192561")  # Deng and Ho's, as published
    # The handles are redrawn a moment after the verdict, and the last value typed moves one of them.
    expect(page.locator("circle.thresholds")).to_have_attribute("data-value", "6.41")
    for handle, box, shift in (
        ("circle.levels[data-index='1']", "#levels-1", (0, -30)),
        ("circle.thresholds", "#thresholds-0", (30, 0)),
    ):
        scored = cost.inner_text()
        # Found and measured in one step, since every repaint replaces the handles.
        place = page.evaluate("(s) => document.querySelector(s).getBoundingClientRect().toJSON()", handle)
        before = float(page.input_value(box))
        page.mouse.move(place["x"] + 10, place["y"] + 10)
        page.mouse.down()
        page.mouse.move(place["x"] + 10 + shift[0], place["y"] + 10 + shift[1])
        page.mouse.up()
        page.wait_for_function(f"document.querySelector('{box}').value > {before + 0.5}")
        expect(cost).not_to_have_text(scored)
    page.click("#improve")
    assert float(page.inner_text("#improved-cost")) < 0.18
    page.click("#remove-step")
    expect(page.locator("#editor circle")).to_have_count(1)
    tab.type("#levels-0", "5")
    expect(cost).to_have_text("0.404253")
    tab.plot("student", "Math.abs(data[0].y.at(-1) - 5) < 1e-3")
    page.click("#add-step")
    expect(page.locator("#editor circle")).to_have_count(3)


def test_a_copied_link_restores_settings_view_and_frame(tab, visit):
    tab.view("phases")
    tab.page.fill("#timeline", "9")
    tab.page.click("#copy-link")
    expect(tab.status).to_contain_text("copied")
    other = visit(tab.page.evaluate("navigator.clipboard.readText()").split("?")[1])
    other.reaches("done")
    other.at(9)
    expect(other.page.locator("#view-phases")).to_be_visible()


def test_presenting_and_the_theme_by_keyboard(tab):
    page, size = tab.page, tab.plot("f1", "layout.font.size")
    page.press("#present", "Space")
    expect(page.locator("#run")).to_be_hidden()
    tab.plot("f1", f"layout.font.size > {1.3 * size}")
    page.keyboard.press("Escape")
    expect(page.locator("#run")).to_be_visible()
    page.press("#theme", "Enter")
    page.reload()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
