"""The HTML document that starts the page.

Dash links the style sheets of `assets/` itself. This module adds plotly.js, the ES modules, and the action
that the URL asks for.
"""

import html
import json
import mimetypes
from collections.abc import Callable, Iterable
from typing import Any

from dash import Dash

from da_lab.figures.palette import as_css
from da_lab.paths import ASSETS

MODULES = ASSETS / "js"
# The entry point of the exported HTML player, which the page does not use.
STANDALONE = "player/standalone.mjs"
# The modules that start the first run. They are fetched before all else, so that the run starts early.
PREFETCH = ("net/prefetch.mjs", "net/http.mjs")
# The plotly.js of the `plotly` package. Dash would load it only once a `dcc.Graph` appears, which is too late
# for the graphs that the browser draws itself.
PLOTLY_JS = {"namespace": "plotly", "relative_package_path": "package_data/plotly.min.js"}


def _escape_attribute(text: str) -> str:
    """Escape "%" as well, since Dash would fill in a `{%name%}` even inside an attribute."""
    return html.escape(text).replace("%", "&#37;")


class LabDash(Dash):
    """A Dash app whose page carries its first action, which `initial_action` makes for each request."""

    def __init__(self, initial_action: Callable[[], dict[str, Any]], **options: Any) -> None:
        self._initial_action = initial_action
        # Dash would run each module under a URL with a query, and an import would then run it a second time.
        super().__init__(__name__, assets_folder=str(ASSETS), assets_ignore=r"\.mjs$", **options)
        self.scripts.append_script(PLOTLY_JS)
        # Browsers refuse a module of any other type, and Python takes the types from Windows's registry.
        mimetypes.add_type("text/javascript", ".mjs")

    def _preloads(self, names: Iterable[str]) -> str:
        """Links that fetch modules at once. The browser would find their imports one level at a time."""
        urls = (_escape_attribute(self.get_asset_url(f"js/{name}")) for name in names)
        return "".join(f'<link rel="modulepreload" href="{url}">' for url in urls)

    def _head(self) -> str:
        """The import map lets scripts and clientside callbacks import `lab/…` under any URL prefix."""
        imports = json.dumps({"imports": {"lab/": self.get_asset_url("js/")}})
        action = _escape_attribute(json.dumps(self._initial_action()))
        prefix = _escape_attribute(self.config.requests_pathname_prefix)
        return (
            f'<script type="importmap">{imports}</script>{self._preloads(PREFETCH)}'
            f'<script type="module" async id="startup" data-action="{action}" data-prefix="{prefix}">'
            'import "lab/net/prefetch.mjs"</script>'
            f"<style>{as_css()}</style>"
        )

    def _main_script(self) -> str:
        names = {path.relative_to(MODULES).as_posix() for path in MODULES.rglob("*.mjs")}
        preloads = self._preloads(sorted(names - {STANDALONE, *PREFETCH}))
        return f'{preloads}<script type="module">import "lab/main.mjs"</script>'

    def interpolate_index(self, **parts: Any) -> str:  # type: ignore[override]
        parts["css"] = self._head() + parts["css"]
        parts["scripts"] += self._main_script()
        page = super().interpolate_index(**parts).replace("<html>", '<html lang="en">')
        # Dash keeps its scripts in a footer, which screen readers would announce beside the page's own.
        return page.replace("<footer>", "<div>").replace("</footer>", "</div>")
