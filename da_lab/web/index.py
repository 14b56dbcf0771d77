"""The HTML page that starts Dash. It holds all that is small, since a request costs more than its bytes."""

import html
import json
from collections.abc import Callable
from functools import lru_cache
from typing import Any
from urllib.parse import quote

from dash import Dash

from da_lab.figures.palette import as_css
from da_lab.paths import ASSETS

# The files of `assets/` that the page holds itself, and Dash should leave alone.
HELD = r"\.(mjs|css)$"
# These may stand in a data address as they are, which keeps it short. "<" could close the script element.
UNQUOTED = " !$&'()*+,/:;=>?@[]`{|}"
# Room for each module, and for the edits of someone who works on them.
MOST_MODULES = 100


def _styles() -> str:
    sheets = (path.read_text("utf-8") for path in sorted(ASSETS.glob("*.css")))
    return f"<style>{as_css()}{''.join(sheets)}</style>"


@lru_cache(MOST_MODULES)
def _address(name: str, source: str) -> str:
    """One that holds the module itself. From there `./other.mjs` would lead nowhere, so the map names it."""
    source = source.replace('from "./', 'from "lab/') + f"//# sourceURL={name}"
    return f"data:text/javascript,{quote(source, UNQUOTED)}"


def _modules() -> str:
    paths = sorted(set(ASSETS.glob("*.mjs")) - {ASSETS / "handout.mjs"})
    imports = {f"lab/{path.name}": _address(path.name, path.read_text("utf-8")) for path in paths}
    return f'<script type="importmap">{json.dumps({"imports": imports})}</script>'


def _escaped(text: str) -> str:
    """For an attribute. Dash would fill in a `{%name%}` even there."""
    return html.escape(text).replace("%", "&#37;")


class LabDash(Dash):
    """`opening` gives the `Wish` with which the page that is asked for starts."""

    def __init__(self, opening: Callable[[], dict[str, Any]], **options: Any) -> None:
        self._opening = opening
        super().__init__(__name__, assets_folder=str(ASSETS), assets_ignore=HELD, **options)

    def interpolate_index(self, **parts: Any) -> str:  # type: ignore[override]
        wish, prefix = map(_escaped, (json.dumps(self._opening()), self.config.requests_pathname_prefix))
        opening = f'<script type="module" async id="opening" data-wish="{wish}" data-prefix="{prefix}">'
        parts["css"] = f'{_modules()}{opening}import "lab/opening.mjs"</script>{_styles()}{parts["css"]}'
        parts["scripts"] += '<script type="module">import "lab/main.mjs"</script>'
        page = super().interpolate_index(**parts).replace("<html>", '<html lang="en">')
        # Dash keeps its scripts in a footer, which screen readers would announce beside the page's own.
        return page.replace("<footer>", "<div>").replace("</footer>", "</div>")
