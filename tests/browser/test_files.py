import csv
import io
import json

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from pypdf import PdfReader
from scipy.io import loadmat

from da_lab.scoring import score

DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def download(page, kind):
    if not page.is_visible("#export-menu"):
        page.click("#export")
    with page.expect_download() as pending:
        page.click(f"#export-{kind}")
    assert pending.value.suggested_filename.startswith("witsenhausen-k0.2-sigma5")
    return pending.value.path().read_bytes()


def test_every_format_downloads_with_the_run_in_it(visit, tmp_path):
    tab = visit("cooling=0.6")
    cost, page = tab.finish(), tab.page
    count = int(tab.status.get_attribute("data-frame")) + 1
    assert json.loads(PdfReader(io.BytesIO(download(page, "pdf"))).metadata.subject)["cost"] == cost
    assert str(cost) in download(page, "svg").decode()
    page.select_option("#export-size", "slide")
    assert Image.open(io.BytesIO(download(page, "png"))).size == (1920, 1080)
    assert Image.open(io.BytesIO(download(page, "gif"))).n_frames > count / 2
    assert score(download(page, "csv"), "").result.cost == pytest.approx(cost, abs=1e-6)
    history = list(csv.DictReader(download(page, "history").decode().splitlines()))
    assert (len(history), float(history[-1]["cost"])) == (count, cost)
    assert np.load(io.BytesIO(download(page, "npz")))["history_cost"][-1] == cost
    assert loadmat(io.BytesIO(download(page, "mat")))["cost"].item() == cost
    page.fill("#export-author", "The Lab")
    document = json.loads(download(page, "json"))
    assert (document["authors"], document["claimed_cost"]) == (["The Lab"], cost)

    (handout := tmp_path / "handout.html").write_bytes(download(page, "html"))
    offline = page.context.new_page()
    offline.route("http*://**", lambda route: route.abort())
    offline.goto(handout.as_uri())
    offline.click("#play")
    expect(offline.locator("#status")).to_contain_text(f"exact J = {cost:.10f}")

    (run := tmp_path / "run.darun").write_bytes(download(page, "darun"))
    other = visit("method=descent&k=0.5")
    other.finish()
    starts = []
    other.page.on("request", lambda request: request.url.endswith("/runs") and starts.append(request))
    other.page.set_input_files("#import-file", run)
    other.at(count - 1)
    expect(other.status).to_have_attribute("data-cost", str(cost))
    assert starts == []


def test_a_dropped_table_is_scored_overlaid_improved_and_exported(visit):
    tab = visit(refusals=True)
    cost, page, name = tab.finish(), tab.page, "<b>$mine$.csv"
    page.evaluate(DROP, [name, "x0;f1\n0;5,0\n9;5,0\n"])
    expect(page.locator("#import-cost")).to_have_text("0.4042531989")
    expect(page.locator("#import-name")).to_have_text(name)
    expect(page.locator("#graph-imported .legendtext").nth(1)).to_have_text(name)
    expect(page.locator("#import-report")).to_contain_text("mirrored")
    page.click("#import-improve")
    assert float(page.inner_text("#import-improved")) < 0.36
    page.evaluate(DROP, ["broken.csv", "0,1\n1,oops\n"])
    expect(page.locator("#import-message")).to_contain_text("Line 2")
    expect(page.locator("#import-name")).to_have_text(name)
    expect(tab.status).to_have_attribute("data-cost", str(cost))
    assert name in PdfReader(io.BytesIO(download(page, "pdf"))).pages[0].extract_text()
    tab.view("compare")
    page.click("#pin")
    assert "cooling 0.85" in PdfReader(io.BytesIO(download(page, "pdf"))).pages[0].extract_text()


def test_the_map_fills_in_and_a_click_opens_a_run(visit):
    tab = visit("method=descent&view=map")
    tab.finish()
    tab.page.fill("#map-k", "0.3:1:2")
    tab.page.fill("#map-sigma", "2")
    tab.page.click("#map-start")
    expect(tab.page.locator("#map-status")).to_have_text("2 of 2 solved.")
    staircase, line = tab.plot("map", "data[0].z[0][1] !== null && data[0].z[0]")
    assert staircase > 10 and line < 1e-6
    tab.page.click("#graph-map", position={"x": 250, "y": 150})
    tab.page.wait_for_url("**k=0.3&sigma=2&**")
    tab.reaches("done")
    expect(tab.status).to_contain_text(f"{staircase:.1f}%")
