"""What the page is sent on opening, and the previews that it is sent during a drag."""

import gzip
import html
import json
import re
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from plotly.offline import get_plotlyjs

from da_lab.paths import ASSETS
from da_lab.runs.request_limiter import MAX_COMPUTING
from da_lab.runs.workers import thread_workers
from da_lab.web.app import build_app
from da_lab.web.lab import open_lab

QUANTISER = Path(__file__).parents[1] / "release" / "samples" / "quantiser.py"
QUICK = {"sigma": 2, "cooling": 0.5}
PLOTS = ["mapping-1", "mapping-2", "mapping-3", "temperature", "cost"]


@pytest.fixture
def previews(tmp_path, until):
    """Finish a run. Returns its lab, and a function that previews its last frame at other settings."""

    def start(settings, problem_file=None):
        lab = open_lab(problem_file, tmp_path, thread_workers(1))
        stack.enter_context(closing(lab.scheduler))
        client = build_app(lab).server.test_client()
        until(lambda: lab.join(settings, "a").state == "done")
        run = lab.join(settings, "a")
        page = {"watcher": "a", "id": run.id, "settings": settings, "look": {"size": 14}, "choices": {}}
        body = page | {"count": len(run.frames), "frame": len(run.frames) - 1, "plots": PLOTS}
        return lab, lambda **more: client.post("/_lab/preview", json=body | {"dragged": settings | more})

    with ExitStack() as stack:
        yield start


def cost(answer):
    return float(dict(answer.json["frame"]["readings"])["J"])


def ranges(answer, plot="mapping-1"):
    layout = json.loads(answer.json["parts"][answer.json["frame"]["figures"][plot]["layout"]])
    return layout["xaxis"]["range"], layout["yaxis"]["range"]


def test_a_preview_keeps_the_axes_until_they_are_too_short_and_is_never_exact(previews):
    _, preview = previews(QUICK)
    assert ranges(preview(sigma=1)) == ranges(preview(sigma=2.2)) == ranges(preview(k=1))
    assert ranges(preview(sigma=10))[0][1] > 45
    assert ranges(preview(k=1), "cost")[1][1] > cost(preview(k=1))
    assert "exact" not in json.dumps(preview().json["frame"]).lower()
    assert "k must be a number" in preview(k=-1).json["error"]
    assert preview(**{"lambda": 0.01}).json == {"frame": None}


def test_a_busy_server_drops_a_preview_without_a_fault(previews):
    lab, preview = previews(QUICK | {"method": "descent"})
    with ExitStack() as others:
        for _ in range(MAX_COMPUTING):
            others.enter_context(lab.scheduler.limiter.computing())
        dropped = preview(k=0.3)
    assert (dropped.status_code, dropped.json) == (200, {"dropped": True})
    assert cost(preview(k=0.3)) > 0


def test_a_problem_file_has_previews(previews):
    _, preview = previews({"cooling": 0.1, "levels": 1}, QUANTISER)
    assert cost(preview(offset=1.5)) == pytest.approx(2.5, abs=0.01)


@pytest.fixture
def client(tmp_path):
    return build_app(open_lab(None, tmp_path, [])).server.test_client()


def test_the_address_is_written_into_the_page_as_text(client):
    typed = '"></script><b>{%config%}'
    page = client.get("/", query_string={"k": typed}).text
    action = json.loads(html.unescape(re.search(r'data-action="(.*?)"', page)[1]))
    assert action["settings"]["k"] == typed and "<b>" not in page


def test_the_page_links_plotlys_own_script_and_our_files_as_they_are(client):
    page = client.get("/").text
    served = {}
    for url in re.findall(r'(?:src|href)="(/(?:assets|_dash-component-suites/plotly)/.*?)"', page):
        with client.get(url) as response:
            served[url] = response.data
    unused = ASSETS / "js" / "player" / "standalone.mjs"
    ours = [path.read_bytes() for path in {*ASSETS.rglob("*.mjs"), *ASSETS.rglob("*.css")} - {unused}]
    assert sorted(served.values()) == sorted([*ours, get_plotlyjs().encode()])


@pytest.mark.parametrize("name", ["js/main.mjs", "css/theme.css"])
def test_a_file_is_compressed_for_those_who_accept_that(client, name):
    with client.get(f"/assets/{name}") as plain:
        assert plain.data == (ASSETS / name).read_bytes()
    zipped = client.get(f"/assets/{name}", headers={"Accept-Encoding": "gzip"})
    assert gzip.decompress(zipped.data) == plain.data and "Accept-Encoding" in zipped.vary
    assert client.get(f"/assets/{name}", headers={"If-None-Match": zipped.headers["ETag"]}).status_code == 304
