import csv
import io
import json

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from pypdf import PdfReader
from scipy.io import loadmat

from da_lab.scoring.builtin import score

DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def download(tab, kind):
    saved = tab.download(kind)
    assert saved.suggested_filename.startswith("witsenhausen-k0.2-sigma5")
    return saved.path().read_bytes()


def test_every_format_downloads_with_the_run_in_it(visit, tmp_path):
    tab = visit("cooling=0.6")
    cost, page = tab.finish(), tab.page
    count = int(tab.status.get_attribute("data-frame")) + 1
    assert json.loads(PdfReader(io.BytesIO(download(tab, "pdf"))).metadata.subject)["cost"] == cost
    assert str(cost) in download(tab, "svg").decode()
    page.select_option("#export-size", "slide")
    assert Image.open(io.BytesIO(download(tab, "png"))).size == (1920, 1080)
    assert Image.open(io.BytesIO(download(tab, "gif"))).n_frames > count / 2
    assert score(download(tab, "csv"), "").result.cost == pytest.approx(cost, abs=1e-6)
    history = list(csv.DictReader(download(tab, "history").decode().splitlines()))
    assert (len(history), float(history[-1]["cost"])) == (count, cost)
    assert np.load(io.BytesIO(download(tab, "npz")))["history_cost"][-1] == cost
    assert loadmat(io.BytesIO(download(tab, "mat")))["cost"].item() == cost
    page.fill("#export-author", "The Lab")
    page.fill("#export-ai-assistance", "none")
    document = json.loads(download(tab, "json"))
    assert (document["authors"], document["claimed_cost"]) == (["The Lab"], cost)
    assert document["ai_assistance"] == "none"

    (handout := tmp_path / "handout.html").write_bytes(download(tab, "html"))
    offline = page.context.new_page()
    offline.route("http*://**", lambda route: route.abort())
    offline.goto(handout.as_uri())
    offline.click("#play")
    expect(offline.locator("#status")).to_contain_text(f"exact J = {cost:.10f}")

    (run := tmp_path / "run.darun").write_bytes(download(tab, "darun"))
    other = visit("method=descent&k=0.5")
    other.finish()
    states = []
    other.page.on("response", lambda answer: answer.url.endswith("/stream") and states.append(answer))
    with other.page.expect_file_chooser() as chooser:
        other.page.click("#open")
    chooser.value.set_files(run)
    other.at(count - 1)
    expect(other.status).to_have_attribute("data-cost", str(cost))
    assert {answer.json()["state"] for answer in states} == {"done"}  # nothing was computed


def test_a_dropped_table_is_scored_overlaid_improved_and_exported(visit):
    tab = visit(refusals=True)
    cost, page, name = tab.finish(), tab.page, "<b>$mine$.csv"
    page.evaluate(DROP, [name, "x0;f1\n0;5,0\n9;5,0\n"])
    expect(page.locator("#import-cost")).to_have_text("0.4042531989")
    expect(page.locator("#import-name")).to_have_text(name)
    expect(page.locator("#graph-imported .legendtext")).to_have_text(name)
    expect(page.locator("#import-report")).to_contain_text("mirrored")
    page.click("#import-improve")
    assert float(page.inner_text("#import-improved")) < 0.36
    page.evaluate(DROP, ["broken.csv", "0,1\n1,oops\n"])
    expect(page.locator("#import-message")).to_contain_text("Line 2")
    expect(page.locator("#import-name")).to_have_text(name)
    expect(tab.status).to_have_attribute("data-cost", str(cost))
    assert name in PdfReader(io.BytesIO(download(tab, "pdf"))).pages[0].extract_text()
    tab.view("compare")
    page.click("#pin")
    expect(page.locator("#pins td").first).to_be_visible()
    assert "cooling = 0.85" in PdfReader(io.BytesIO(download(tab, "pdf"))).pages[0].extract_text()


def test_the_map_fills_in_and_a_click_opens_a_run(visit):
    tab = visit("method=descent&view=map")
    tab.finish()
    tab.page.fill("#map-k", "0.3:1:2")
    tab.page.fill("#map-sigma", "2")
    tab.page.click("#map-start")
    expect(tab.page.locator("#map-status")).to_have_text("2 of 2 solved.")
    staircase, line = tab.plot("map", "!data[0].z[0].includes(null) && data[0].z[0]")
    assert staircase > 10 and line < 1e-6
    tab.page.click("#graph-map", position={"x": 250, "y": 150})
    tab.page.wait_for_url("**k=0.3&sigma=2&**")
    tab.reaches("done")
    expect(tab.status).to_contain_text(f"{staircase:.1f}%")


def test_the_map_of_side_power_and_a_bad_range(visit):
    tab = visit("method=descent&sigma=1&k=1&view=map")
    page = tab.page
    tab.finish()
    page.click("#map-kind [data-choice=power]")
    expect(page.locator("#map-k")).to_be_hidden()
    page.fill("#map-side-rms", "0:99:2")
    page.click("#map-start")
    expect(page.locator("#map-status")).to_contain_text("side-rms must be a number from 0 to 20")
    page.fill("#map-side-rms", "0:0.1:2")
    page.click("#map-start")
    expect(page.locator("#map-status")).to_have_text("2 of 2 solved.")
    none, some = tab.plot("map", "data[1].y.length === 2 && data[1].y")
    assert some < none
    page.locator("#graph-map .point").last.click(force=True)
    page.wait_for_url("**problem=side-channel&k=1&sigma=1&side-rms=0.1&**")


def test_a_table_is_read_again_as_u1_and_removed(visit):
    tab = visit("method=descent")
    tab.finish()
    page = tab.page
    page.evaluate(DROP, ["mine.csv", "0,5\n9,-4\n"])
    expect(page.locator("#import-report")).to_contain_text("does not rise")
    page.select_option("#import-column", "u1")
    expect(page.locator("#import-cost")).to_have_text("0.4042531989")
    tab.view("live")
    tab.plot("f1", "data.at(-1).name === 'mine.csv'")
    tab.view("import")
    page.click("#import-remove")
    expect(page.locator("#import-cost")).to_have_count(0)
    tab.plot("imported", "data.length === 1")
    sent = []
    page.on("request", lambda request: "_lab/import" in request.url and sent.append(request.url))
    page.select_option("#import-column", "f1")
    for name, start, megabytes, refusal in (
        ("huge.csv", "", 161, "160 MB, the most that is read."),
        ("large.npz", "PK\x03\x04", 33, "32 MB, the most that is read. A run file may be larger."),
    ):
        page.evaluate(DROP.replace("[text]", f"[text, new Uint8Array({megabytes} * 2 ** 20)]"), [name, start])
        expect(page.locator("#import-message")).to_have_text(f"{name}: The file is over {refusal}")
    assert not sent


def test_a_table_that_mirroring_makes_longer_than_any_controller_file_is_drawn(visit):
    tab = visit("method=descent")
    tab.finish()
    table = "\n".join(f"{x},{x / 2}" for x in np.linspace(0.001, 20, 60_000))
    tab.page.evaluate(DROP, ["long.csv", table])
    expect(tab.page.locator("#import-cost")).to_contain_text(f"{0.25 + 6.25 / 7.25:.6f}"[:7])  # f1 = x0/2
    tab.plot("imported", "data[1]?.x.length > 100000")
