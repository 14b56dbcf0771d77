"""The class's address as a QR code, for presenter mode. assets/sharing.mjs opens the large one."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

import segno
from dash import Dash, Input, Output, dcc, html

from da_lab.web.components import attributes
from da_lab.web.network import is_local

# Where the presenter's browser has the page.
PRESENTED_AT = "presented-at"
# The code of a longer address is too fine to scan from a seat.
LONGEST = 300


def addresses(page: Any, shared: Sequence[str]) -> list[str]:
    """Where a class finds the page that the presenter has at `page`: there, or at the `shared` origins."""
    if not (isinstance(page, str) and len(page) <= LONGEST and page.isprintable()):
        return []
    try:
        parts = urlsplit(page)
    except ValueError:
        return []
    if not parts.hostname:
        return []
    return [origin + parts.path for origin in shared] if is_local(parts.hostname) else [page]


def _code(address: str) -> list[Any]:
    """Black on white in either theme, since not every camera reads the reverse."""
    picture = segno.make_qr(address).svg_data_uri(light="white", omitsize=True)
    return [html.Img(src=picture, alt="QR code of"), html.Span(address)]


def layout() -> html.Div:
    small = html.Button(id="share", hidden=True, title="Show it large")
    close = html.Button("Close", autoFocus=True)
    large = html.Dialog(
        [html.Div(id="share-codes"), close], id="share-large", **attributes(aria_label="The class's address")
    )
    return html.Div([small, large, dcc.Store(PRESENTED_AT)], id="sharing")


def callbacks(app: Dash, shared: Sequence[str]) -> None:
    @app.callback(
        Output("share", "hidden"),
        Output("share", "children"),
        Output("share-codes", "children"),
        Input(PRESENTED_AT, "data"),
        prevent_initial_call=True,
    )
    def draw(page: Any) -> tuple[bool, list[Any], list[html.Div]]:
        """A machine on several networks has an address on each, and the large view shows them all."""
        codes = [_code(address) for address in addresses(page, shared)]
        return not codes, codes[0] if codes else [], [html.Div(code) for code in codes]
