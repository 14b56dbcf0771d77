"""The page's speed in Chromium: a cold load, drawing one frame, and the preview under a dragged slider.

Another checkout is measured in turn with this one, so that both meet the same machine. Only the stable
ids of docs/dashboard.md are used on it. Each figure is a median over all rounds.
"""

import os
import shutil
from argparse import ArgumentParser
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

from checkouts import HERE, add_flags, serving
from playwright.sync_api import Browser, Page, sync_playwright

SCREEN = {"width": 1366, "height": 768}
PROBLEMS = {"plain": "", "side channel": "problem=side-channel"}
# The sliders that are dragged, each with the address that puts it in force.
DRAGS = {"k": "", "sigma": "", "lambda": "lambda=0.007", "side-rms": "side-rms=2.6"}
# A drag has MOVES moves, each of STRIDE pixels.
MOVES, STRIDE = 10, 5
# Milliseconds in which the browser may finish opening a window, which is no part of the page's time.
WINDOW = 1500
# In milliseconds. A side-channel run must end within it on a loaded machine.
PATIENCE = 300_000
# Under a debugger such as Playwright, V8 parses plotly.js again for the errors that it catches while loading.
# With this flag, plotly.js loads in the time that it takes without a debugger.
EAGER_POSITIONS = "--js-flags=--no-enable-lazy-source-positions"

# Each script ends at `painted`, which comes once the browser has drawn what the page holds.
PAINTED = "const painted = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));"
FIRST_CURVE = f"""{PAINTED}
window.firstCurve = new Promise((done) => {{
  const watcher = new MutationObserver(async () => {{
    if (!document.querySelector("#graph-f1 path.js-line")) return;
    watcher.disconnect();
    const files = performance.getEntriesByType("resource");
    await painted();
    const bytes = files.reduce((sum, file) => sum + file.transferSize, 0);
    done([performance.now(), files.length + 1, bytes]);
  }});
  watcher.observe(document, {{ childList: true, subtree: true }});
}});"""
# The cost is the last graph to be drawn, and gains a point with each frame.
NEXT_FRAME = f"""async () => {{ {PAINTED}
  const cost = document.querySelector("#graph-cost .js-plotly-plot");
  await painted();
  const start = performance.now();
  await new Promise((done) => {{
    cost.once("plotly_afterplot", done);
    document.querySelector("#step-forward").click();
  }});
  await painted();
  return performance.now() - start;
}}"""
# The sentence that names the setting is written along with the graphs.
AWAIT_PREVIEW = f"""() => {{ {PAINTED}
  const narration = document.querySelector("#narration");
  const before = narration.textContent;
  const moved = new Promise((done) => addEventListener("pointermove", done, {{ once: true }}));
  const said = new Promise((done) => new MutationObserver(() => narration.textContent === before || done())
    .observe(narration, {{ childList: true }}));
  window.followed = Promise.all([moved, said.then(painted)])
    .then(([move]) => performance.now() - move.timeStamp);
}}"""

Figures = Iterator[tuple[str, float]]
# Milliseconds of the processor's time so far, which other work on the machine hardly changes.
Clock = Callable[[], float]


class Server(NamedTuple):
    url: str
    clock: Clock


@contextmanager
def served(checkout: Path) -> Iterator[Server]:
    with serving(checkout) as (url, process, _):
        yield Server(url, lambda: 1000 * sum(process.cpu_times()[:2]))


@contextmanager
def new_visitor(browser: Browser) -> Iterator[tuple[Page, Clock]]:
    """A page with an empty cache, and the clock of its main thread."""
    with browser.new_context(viewport=SCREEN) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE)
        page.wait_for_timeout(WINDOW)
        session = context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})

        def clock() -> float:
            metrics = session.send("Performance.getMetrics")["metrics"]
            return 1000 * next(each["value"] for each in metrics if each["name"] == "TaskDuration")

        yield page, clock


def open_finished(page: Page, address: str, frame: int) -> None:
    page.goto(f"{address}&frame={frame}")
    page.wait_for_selector("#status[data-state=done]")
    page.wait_for_selector("#graph-cost .scatter", state="attached")
    page.wait_for_load_state("networkidle")


def load(browser: Browser, server: Server) -> Figures:
    """The first visitor also waits for the run to start, and for whatever the server does only once."""
    for visitor in ("first visitor", "next visitor"):
        with new_visitor(browser) as (page, clock):
            page.add_init_script(FIRST_CURVE)
            page.goto(server.url, wait_until="commit")
            milliseconds, requests, size = page.evaluate("firstCurve")
            yield f"To the first curve, {visitor}: ms", milliseconds
            yield f"To the first curve, {visitor}: ms of the page's CPU", clock()
            page.click("#skip")
            page.wait_for_selector("#status[data-state=done]")
    yield "To the first curve: requests", requests
    yield "To the first curve: kB", size / 1000


def frames(browser: Browser, server: Server) -> Figures:
    """The mean over a whole run, from a click on the step button until the frame is on the screen."""
    for name, query in PROBLEMS.items():
        with new_visitor(browser) as (page, clock):
            open_finished(page, f"{server.url}?{query}", 0)
            count, start = int(page.get_attribute("#timeline", "max")), clock()
            times = [page.evaluate(NEXT_FRAME) for _ in range(count)]
            yield f"One frame, {name}: ms", sum(times) / count
            yield f"One frame, {name}: ms of the page's CPU", (clock() - start) / count


def preview(browser: Browser, server: Server) -> Figures:
    """From a move of the pointer until its preview is on the screen, starting from a run's result."""
    for name, query in DRAGS.items():
        with new_visitor(browser) as (page, clock):
            open_finished(page, f"{server.url}?{query}", 999)
            thumb = page.locator(f"#slider-{name} [role=slider]")
            thumb.hover()
            page.mouse.down()
            box, times, start = thumb.bounding_box(), [], clock() + server.clock()
            for move in range(1, MOVES + 1):
                page.evaluate(AWAIT_PREVIEW)
                page.mouse.move(box["x"] + box["width"] / 2 + move * STRIDE, box["y"] + box["height"] / 2)
                times.append(page.evaluate("followed"))
            yield f"Preview of {name}: ms", median(times)
            yield f"Preview of {name}, the slowest of {MOVES} moves: ms", max(times)
            spent = clock() + server.clock() - start
            yield f"Preview of {name}: ms of the page's and the server's CPU", spent / MOVES


MEASURES = {"load": load, "frames": frames, "preview": preview}


def measured(checkouts: list[Path], names: list[str], rounds: int) -> dict[str, dict[Path, list[float]]]:
    found: dict[str, dict[Path, list[float]]] = defaultdict(lambda: defaultdict(list))
    path = shutil.which(os.environ.get("DA_LAB_BROWSER", "chromium"))
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=[EAGER_POSITIONS]) as browser,
    ):
        for checkout in checkouts * rounds:
            previews = any((checkout / "assets").rglob("preview.mjs"))
            with served(checkout) as server:
                for name in (name for name in names if previews or name != "preview"):
                    for label, value in MEASURES[name](browser, server):
                        found[label][checkout].append(value)
    return found


def main() -> None:
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    add_flags(parser)
    parser.add_argument("--only", choices=MEASURES)
    args = parser.parse_args()
    other = args.beside
    found = measured(
        [HERE, other] if other else [HERE], [args.only] if args.only else [*MEASURES], args.repeats
    )
    print("| Measure | This checkout | The other | Ratio |\n|---|---|---|---|")
    for label, values in found.items():
        ours, theirs = median(values[HERE]), median(values.get(other, [0]))
        print(f"| {label} | {ours:.0f} | " + (f"{theirs:.0f} | {ours / theirs:.2f} |" if theirs else "| |"))


if __name__ == "__main__":
    main()
