"""Pins of release 0.1.0 in the browser: the URL names, the stable ids and the stored pins.

They must pass unchanged in every later release, so they use nothing but what docs/dashboard.md promises.
"""

import json
import re
from math import pi
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import pytest
from playwright.sync_api import expect
from scipy.stats import norm

import da_core

pytestmark = pytest.mark.slow

SAMPLES = Path(__file__).parents[1] / "release" / "samples"
VIEWS = ("phases", "randomness", "compare", "challenge", "lessons", "map", "import")
CHAPTERS = "puzzle linear step benchmark stuck temperature cooling close hysteresis side"
PINS = "witsenhausen-lab/pins/v1"
# This takes far longer than the test that starts it.
ENDLESS = "problem=side-channel&sigma=20&lambda=0.00001&cooling=0.995&frame=0"

DRAWS = """([id, value]) => {
  const graph = document.querySelector(`#${id}.js-plotly-plot, #${id} .js-plotly-plot`);
  const heights = (graph?._fullData ?? []).flatMap((trace) => Array.from(trace.y ?? []));
  return heights.some((y) => Math.abs(y / value - 1) < 1e-3);
}"""
DRAWS_ANYWHERE = """(value) => [...document.querySelectorAll(".js-plotly-plot")]
  .flatMap((graph) => graph._fullData ?? [])
  .some((trace) => Array.from(trace.y ?? []).some((y) => Math.abs(y / value - 1) < 1e-3))"""
WORDS = "document.body.innerText.match(/[A-Za-z]{4,}/g)"


@pytest.fixture(scope="module")
def url(serve):
    return serve("--threads", "1").url


def address(tab):
    return dict(parse_qsl(urlsplit(tab.page.evaluate("location.href")).query))


def final_cost(tab):
    tab.reaches("done")
    return float(tab.status.get_attribute("data-cost"))


def test_the_address_starts_a_run_and_each_id_does_its_job(visit, url):
    frames = list(da_core.anneal(da_core.Witsenhausen(0.3, 2), cooling=0.5, seed=3))
    last = frames[-1]
    tab = visit("problem=witsenhausen&k=0.3&sigma=2&cooling=0.5&seed=3&frame=2&present=1", url=url)
    page = tab.page
    assert final_cost(tab) == pytest.approx(last.cost)
    tab.at(2)
    assert address(tab).items() >= {"cooling": "0.5", "seed": "3", "present": "1"}.items()
    expect(page.locator("#run")).to_be_hidden()
    page.keyboard.press("Escape")
    expect(page.locator("#run")).to_be_visible()

    page.click("#step-forward")
    tab.at(3)
    page.click("#step-back")
    tab.at(2)
    page.press("#timeline", "Home")
    tab.at(0)
    page.click("#play")
    tab.at(last.index)

    f1 = last.policy.f1
    heights = {
        "f1": f1(f1.jumps()[f1.jumps() > 0][0]),
        "g2": last.mapping("g2").values.max(),
        "temperature": frames[1].temperature,
        "cost": last.cost,
    }
    for name, height in heights.items():
        expect(page.locator(f"#graph-{name}")).to_be_visible()
        page.wait_for_function(DRAWS, arg=[f"graph-{name}", float(height)])

    formats = page.get_by_text("PDF").filter(visible=True)
    expect(formats).to_have_count(0)
    page.click("#export")
    expect(formats.first).to_be_visible()


@pytest.mark.parametrize(("name", "field", "value"), [("lambda", "lam", 0.004), ("side-rms", "side_rms", 1)])
def test_the_address_names_the_side_channel_and_the_method(name, field, value, visit, url):
    result = da_core.solve(da_core.SideChannel(sigma=2, **{field: value}), method="descent")
    tab = visit(f"problem=side-channel&{name}={value}&sigma=2&method=descent&frame=0", url=url)
    assert final_cost(tab) == pytest.approx(result.cost, abs=1e-10)


def test_the_address_names_the_parameters_of_a_problem_file(visit, serve):
    server = serve("--problem-file", SAMPLES / "quantiser.py")
    tab = visit("levels=2&offset=1.5&cooling=0.1&frame=0", url=server.url)
    assert final_cost(tab) == pytest.approx(2.5 - 2 / pi, abs=1e-3)


def test_stop_run_and_the_states_between(visit, url):
    tab = visit(ENDLESS, url=url)
    tab.reaches("running")
    assert tab.status.get_attribute("data-cost") is None
    tab.page.click("#stop")
    tab.reaches("stopped")
    other = visit(f"{ENDLESS}&seed=1", url=url)
    expect(other.status).to_contain_text(re.compile(r"\d\.\d\d"))  # a first cost: it has the one thread
    tab.page.click("#run")
    tab.reaches("queued")
    other.page.click("#stop")
    tab.reaches("running")
    tab.page.click("#stop")
    tab.reaches("stopped")


def test_a_bad_address_is_an_error(visit, url):
    tab = visit("sigma=-3", url=url, refusals=True)
    tab.reaches("error")
    expect(tab.status).to_contain_text("sigma")


def test_every_view_opens_and_stored_pins_are_compared(visit, url):
    query = "sigma=2&method=descent&frame=0&view="
    tab = visit(f"{query}live", url=url)
    page = tab.page
    tab.reaches("done")
    page.wait_for_selector("#graph-f1 svg")
    live = page.evaluate(WORDS)
    pins = (SAMPLES / "version1-pins.json").read_text()
    page.evaluate("pins => localStorage.setItem('witsenhausen-lab/pins/v1', pins)", pins)
    for view in VIEWS:
        page.goto(f"{url}?{query}{view}")
        tab.reaches("done")
        page.wait_for_function(f"live => {WORDS}.some((word) => !live.includes(word))", arg=live)
        assert address(tab).get("view", "live") != "live", view
        if view == "compare":
            expect(page.get_by_text("0.9614835223").filter(visible=True).first).to_be_visible()


def test_the_address_names_an_example_and_pins_of_problem_files_are_compared(visit, url):
    stored = (SAMPLES / "version1-own-pins.json").read_text("utf-8")
    origin = {"origin": url.rstrip("/"), "localStorage": [{"name": PINS, "value": stored}]}
    query = "problem=detection&p=0.5&noise=3&cooling=0.1&frame=0&view=compare"
    tab = visit(query, url=url, storage_state={"origins": [origin]})
    assert final_cost(tab) == pytest.approx(norm.sf(1 / 3), abs=1e-3)
    pins = json.loads(stored)
    for pin in pins:
        expect(tab.page.get_by_text(pin["cost"]).filter(visible=True).first).to_be_visible()
    tab.page.wait_for_function(DRAWS_ANYWHERE, arg=pins[1]["history"][1])


def test_the_temperature_is_held_at_the_result_of_a_search(visit, url):
    tab = visit("k=0.63&method=search&view=phases&frame=1", url=url)
    tab.reaches("done")
    assert address(tab)["method"] == "search"
    expect(tab.status).not_to_have_attribute("data-steps", "0")
    tab.page.fill("#hold-temperature", "1.5")
    tab.page.press("#hold-temperature", "Enter")
    expect(tab.status).to_have_attribute("data-steps", "0")


def test_the_address_names_each_chapter_of_the_story(visit, url):
    query = "sigma=2&method=descent&frame=0&story="
    tab = visit(query, url=url)
    page = tab.page
    for chapter in reversed(CHAPTERS.split()):
        page.goto(f"{url}?{query}{chapter}")
        tab.reaches("done")
        expect(page.locator("#story")).to_be_visible()
        assert address(tab).get("story") == chapter
    page.click("#story-next")
    page.wait_for_url(re.compile(r"story=(?!puzzle)\w"))
