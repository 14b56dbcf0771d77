"""The cells of a plane and the curve of a code, on the page and in the HTML player."""

from playwright.sync_api import expect

from da_lab.exports.export import Export
from da_lab.figures.with_plotly import Appearance, figure
from da_lab.runs.files import run_bytes
from da_lab.scenes.catalogue import PLOTS
from tests.drawn_runs import FLOWER, plane, run_of, sawtooth


def test_the_main_graph_of_live_follows_the_run(visit):
    tab = visit("sigma=2&method=descent")
    page, cards = tab.page, tab.page.locator("#view-live .card:visible")
    tab.finish()

    def show(run, name, count):
        content = run_bytes(run.settings, run.frames)
        page.set_input_files("#import-file input", {"name": "a.darun", "mimeType": "", "buffer": content})
        expect(cards.first).to_have_id(f"card-{name}")
        expect(cards).to_have_count(count)
        tab.knows(len(run.frames))
        tab.finish()
        main, *others = (card.bounding_box() for card in cards.all())
        assert all(main["width"] > box["width"] and main["height"] > 2 * box["height"] for box in others)

    run = run_of(*(plane(FLOWER, softness) for softness in (2, 1, 0.5, 0)))
    show(run, "cells", 4)
    expect(page.locator("#title-cells")).to_have_text("p, q: 7 cells")
    picture = page.locator("#graph-cells image").bounding_box()
    assert picture["width"] > 400 and abs(picture["width"] - picture["height"]) < 2
    page.press("#timeline", "Home")
    for index in range(3):
        tab.at(index)
        wanted = figure(PLOTS["cell-map"].scene(run.at(index)), Appearance())["data"][0]["source"]
        expect(page.locator("#graph-cells image")).to_have_attribute("href", wanted)
        page.click("#step-forward")

    show(run_of(sawtooth(), sawtooth()), "code", 5)
    expect(page.locator("#graph-code .legend")).to_contain_text("90% of the mass")

    handout = page.context.new_page()
    handout.set_content(Export(run, "html").content().decode())
    expect(handout.locator("figure").first.locator("image")).to_be_visible()
    expect(handout.locator("figure").first.locator("path.point")).to_have_count(7)


def test_clusters_split_one_by_one_and_their_tree_is_exported(visit):
    tab = visit("problem=clusters&centres=3&cooling=0.8&frame=0")
    page, centres = tab.page, "data.find((trace) => trace.marker?.line?.width && trace.x.length < 9).x.length"
    tab.reaches("done")
    assert tab.plot("cells", "data.some((trace) => trace.x?.length === 840)")
    for count in (1, 2, 3):
        while not page.inner_text("#title-cells").endswith(f": {count} cell{'s' * (count > 1)}"):
            frame = int(tab.status.get_attribute("data-frame"))
            page.click("#step-forward")
            tab.at(frame + 1)
        assert tab.plot("cells", f"{centres} === {count}")
    page.click("#card-tree .to-export")
    assert "predicted split" in tab.download("svg").path().read_text("utf-8")
