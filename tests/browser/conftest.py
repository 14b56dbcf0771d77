import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

BROWSERS = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
    "chrome",
    "microsoft-edge",
)
# What the browser, and then Dash, log of a request that fails.
REFUSED = ("Failed to load resource", "the server did not respond")
# Chrome would load these pages of its own for each new window, which takes as long as loading ours.
UNUSED_FEATURES = "WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,PreloadTopChromeWebUI"
# Under a debugger such as Playwright, V8 would otherwise parse plotly.js again for each error that it
# catches.
EAGER_POSITIONS = "--js-flags=--no-enable-lazy-source-positions"
PATIENCE = 90_000
expect.set_options(timeout=PATIENCE)


def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def browser():
    path = next(filter(None, map(shutil.which, [os.environ.get("DA_LAB_BROWSER", ""), *BROWSERS])), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(
            "The browser tests did not run: put Chromium or Chrome on the PATH, or name it in DA_LAB_BROWSER."
        )
    with sync_playwright() as playwright:
        # Only the last such flag counts, so it must name all that Playwright's own does.
        with playwright.chromium.launch(executable_path=path) as plain:
            command = plain.new_browser_cdp_session().send("SystemInfo.getInfo")["commandLine"]
        disabled = ",".join([*re.findall(r"--disable-features=([^\s\"]+)", command), UNUSED_FEATURES])
        arguments = [f"--disable-features={disabled}", EAGER_POSITIONS]
        yield playwright.chromium.launch(executable_path=path, args=arguments)


@pytest.fixture(scope="session")
def server(serve):
    return serve()


class Tab:
    def __init__(self, page):
        self.page, self.status = page, page.locator("#status")

    def reaches(self, state):
        expect(self.status).to_have_attribute("data-state", state)

    def finish(self):
        """Skip to the end, and return the exact cost."""
        expect(self.status).not_to_have_attribute("data-state", "idle")
        self.page.click("#skip")
        self.reaches("done")
        return float(self.status.get_attribute("data-cost"))

    def at(self, frame):
        expect(self.status).to_have_attribute("data-frame", str(frame))

    def type(self, box, text):
        self.page.fill(box, text)
        self.page.press(box, "Enter")

    def download(self, kind):
        if not self.page.is_visible("#export-menu"):
            self.page.click("#export")
        with self.page.expect_download() as pending:
            self.page.click(f"#export-{kind}")
        return pending.value

    def knows(self, count):
        """Wait until this many frames have arrived."""
        expect(self.page.locator("#timeline")).to_have_attribute("max", str(count - 1))

    def view(self, name):
        self.page.click("#open" if name == "import" else f"#tabs [data-choice={name}]")

    def choose(self, problem):
        """Choose a problem that has a card in the gallery."""
        self.page.click("#problem")
        self.page.click(f"#gallery button[value={problem}]")

    def plot(self, name, expression):
        """Wait for an expression of a graph's `data` and `layout` to be truthy, and return it."""
        graph = f"document.querySelector('#graph-{name} .js-plotly-plot')"
        script = (
            f"() => {{ const {{data, layout}} = {graph} ?? {{}}; return data?.length && ({expression}); }}"
        )
        return self.page.wait_for_function(script).json_value()


@pytest.fixture
def visit(browser, server):
    """Open tabs. Afterwards none may have logged an error or asked anything of another host."""
    contexts, complaints = [], []

    def open_tab(query="", *, url=server.url, refusals=False, **options):
        def logged(message):
            if message.type == "error" and not (refusals and any(words in message.text for words in REFUSED)):
                complaints.append(message.text)

        def requested(request):
            if not request.url.startswith((url, "data:", "blob:")):
                complaints.append(request.url)

        contexts.append(browser.new_context(**{"viewport": {"width": 1366, "height": 768}, **options}))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE)
        page.on("console", logged)
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", requested)
        page.goto(f"{url}?{query}")
        page.wait_for_selector("#timeline", state="attached")
        return Tab(page)

    yield open_tab
    for context in contexts:
        context.close()
    assert complaints == []
