"""The Export menu: its preview, the cards that open it, and the author's options."""

import base64
import io
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from pypdf import PdfReader

from da_lab.cli import main

SIDE = Path(__file__).parents[1] / "release" / "samples" / "version1-side.darun"
PREVIEW = "#export-sheet:not(.stale) img"


def words(tab):
    return PdfReader(io.BytesIO(tab.download("pdf").path().read_bytes())).pages[0].extract_text()


def redrawn(tab, folder):
    """The axes that the exported script draws."""
    tab.download("py").save_as(folder / "figure.py")
    script = runpy.run_path(str(folder / "figure.py"))
    return script["draw"]({name: np.array(x) for name, x in json.loads(script["DATA"]).items()}).axes[0]


def open_from(tab, card):
    tab.page.keyboard.press("Escape")
    tab.page.click(f"#card-{card} .to-export")


def test_a_card_exports_its_zoom_as_previewed_and_styled(visit, tmp_path):
    tab = visit("method=descent&k=0.5&sigma=2")
    tab.finish()
    page = tab.page
    whole = tab.plot("g2", "layout.xaxis.range")
    area = page.locator("#graph-g2 .nsewdrag")
    area.drag_to(area, source_position={"x": 200, "y": 30}, target_position={"x": 400, "y": 120}, force=True)
    zoom = tab.plot("g2", f"layout.xaxis.range[0] > {whole[0]} && [layout.xaxis.range, layout.yaxis.range]")
    open_from(tab, "g2")
    expect(page.locator("#export-title")).to_be_hidden()
    source = page.get_attribute(PREVIEW, "src")
    saved = tab.download("png")
    assert saved.suggested_filename == "witsenhausen-k0.5-sigma2-g2.png"
    assert saved.path().read_bytes() == base64.b64decode(source.partition(",")[2])
    axes = redrawn(tab, tmp_path)
    assert [*axes.get_xlim(), *axes.get_ylim()] == pytest.approx([*zoom[0], *zoom[1]])

    page.click("#export-more")
    page.fill("#export-title", r"$\oops$")
    expect(page.locator("#export-fault")).to_contain_text(r'The maths in the title "$\oops$"')
    page.fill("#export-title", "<b>Mine</b>")
    page.fill("#export-xlow", "-9")
    page.select_option("#export-ink", "black")
    expect(page.locator(PREVIEW)).not_to_have_attribute("src", source)
    axes = redrawn(tab, tmp_path)
    assert (axes.get_title(), axes.get_xlim()[0], axes.lines[0].get_color()) == ("<b>Mine</b>", -9, "#000000")
    faults = Axe().run(page, context="#exporting").response["violations"]
    assert [fault["id"] for fault in faults if fault["impact"] in ("serious", "critical")] == []
    page.keyboard.press("Escape")
    expect(page.locator("#card-g2 .to-export")).to_be_focused()

    tab.view("compare")
    page.click("#pin")
    expect(page.locator("#pins td").first).to_be_visible()
    open_from(tab, "overlay")
    axes = redrawn(tab, tmp_path)
    assert [line.get_label()[:7] for line in axes.lines] == ["k = 0.5"] and not axes.get_title()

    page.keyboard.press("Escape")
    tab.view("challenge")
    heights = tab.plot("student", "data[0].y")
    open_from(tab, "student")
    assert list(redrawn(tab, tmp_path).lines[0].get_ydata()) == pytest.approx(heights)
    page.keyboard.press("Escape")
    open_from(tab, "editor")
    (yours,) = (line for line in redrawn(tab, tmp_path).lines if line.get_label().startswith("yours"))
    assert yours.get_ydata()[0] == float(page.input_value("#levels-0"))

    page.keyboard.press("Escape")
    tab.view("map")
    expect(page.locator("#map-status")).to_contain_text("of 28 solved")
    page.fill("#map-k", "1:2:2")
    page.fill("#map-sigma", "1")
    page.click("#map-start")
    expect(page.locator("#map-status")).to_have_text("2 of 2 solved.")
    open_from(tab, "map")
    assert "gain over linear" in words(tab)


def test_the_player_opens_with_g3_on_equal_axes_and_the_cost_in_sight(browser, tmp_path):
    assert main(["export", str(SIDE), "--out", str(tmp_path / "run.html")]) == 0
    with browser.new_context() as context:
        page = context.new_page()
        page.goto((tmp_path / "run.html").as_uri())
        expect(page.locator("#play")).to_be_enabled()
        g3, cost = (page.locator("figure", has_text=title) for title in ("Estimator g₃", "Cost"))
        expect(g3.locator(".heatmaplayer image")).to_be_visible()
        units = (
            "g => ['xaxis', 'yaxis'].map(a => Math.abs(g._fullLayout[a].l2p(10) - g._fullLayout[a].l2p(0)))"
        )
        across, up = g3.locator(".js-plotly-plot").evaluate(units)
        assert across == pytest.approx(up, rel=0.01)
        curves = cost.locator(".js-line").evaluate_all("lines => lines.map(line => line.getBBox().height)")
        assert max(curves) > 10
