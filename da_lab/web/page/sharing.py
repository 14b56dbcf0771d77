"""The class's URL as a QR code, for presenter mode. assets/js/page/sharing.mjs opens the large code."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

import segno
from dash import Dash, Input, Output, dcc, html

from da_lab.web.components import attributes
from da_lab.web.network import is_local

# The browser writes the page's URL into this store.
PRESENTER_URL = "presenter-url"
# The code of a longer URL is too fine to scan from a seat.
MAX_URL_LENGTH = 300


def class_urls(presenter_url: Any, shared_origins: Sequence[str]) -> list[str]:
    """The URLs at which a class reaches the page: the presenter's own, unless that works only locally."""
    if not (
        isinstance(presenter_url, str)
        and len(presenter_url) <= MAX_URL_LENGTH
        and presenter_url.isprintable()
    ):
        return []
    try:
        parts = urlsplit(presenter_url)
    except ValueError:
        return []
    if not parts.hostname:
        return []
    return [origin + parts.path for origin in shared_origins] if is_local(parts.hostname) else [presenter_url]


def _qr_code(url: str) -> list[Any]:
    """The code is black on white in either theme, since not every camera reads the reverse."""
    picture = segno.make_qr(url).svg_data_uri(light="white", omitsize=True)
    return [html.Img(src=picture, alt="QR code of"), html.Span(url)]


def layout() -> html.Div:
    small = html.Button(id="share", hidden=True, title="Show it large")
    close = html.Button("Close", autoFocus=True)
    large = html.Dialog(
        [html.Div(id="share-codes"), close], id="share-large", **attributes(aria_label="The class's address")
    )
    return html.Div([small, large, dcc.Store(PRESENTER_URL)], id="sharing")


def callbacks(app: Dash, shared_origins: Sequence[str]) -> None:
    @app.callback(
        Output("share", "hidden"),
        Output("share", "children"),
        Output("share-codes", "children"),
        Input(PRESENTER_URL, "data"),
        prevent_initial_call=True,
    )
    def draw(presenter_url: Any) -> tuple[bool, list[Any], list[html.Div]]:
        """A machine on several networks has an address on each, and the large view shows them all."""
        codes = [_qr_code(url) for url in class_urls(presenter_url, shared_origins)]
        return not codes, codes[0] if codes else [], [html.Div(code) for code in codes]
