"""Putting the Dash app together."""

import logging
from collections.abc import Sequence
from typing import Any

from dash import Dash
from dash.exceptions import DependencyException, InvalidResourceError
from flask import Flask, Response, abort, request
from werkzeug.exceptions import HTTPException, NotFound

from da_core import InputError
from da_lab.runs import Busy
from da_lab.web import messages
from da_lab.web.api.hold import holding
from da_lab.web.api.preview import previewing
from da_lab.web.api.public import routes
from da_lab.web.api.stream import stream
from da_lab.web.export import menu
from da_lab.web.lab import Lab
from da_lab.web.page import controller_choice, sharing, sidebar, url
from da_lab.web.page.index import LabDash
from da_lab.web.page.layout import layout
from da_lab.web.serving.compression import compress_static_files
from da_lab.web.serving.origins import refuse_strangers
from da_lab.web.serving.requests import MOST_CALLBACK_BYTES, refuse
from da_lab.web.story import panel
from da_lab.web.views import VIEWS
from da_lab.web.views.importing import importing

log = logging.getLogger(__name__)


def _tell(error: Exception) -> None:
    """Whatever goes wrong in a callback becomes a notice, and the page keeps what it has."""
    if isinstance(error, InputError | Busy):
        messages.notify(str(error))
    else:
        log.error("A callback failed.", exc_info=error)
        messages.notify(f"That failed: {str(error) or type(error).__name__}")


def _refuse_strays(app: Dash, server: Flask) -> None:
    """Dash itself answers 500 to a callback or a script that it does not have."""
    path = f"{app.config.routes_pathname_prefix}_dash-update-component"

    @server.before_request
    def check_callback() -> tuple[Response, int] | None:
        if request.path != path:
            return None
        request.max_content_length = MOST_CALLBACK_BYTES
        try:
            body = request.get_json()
            if not (isinstance(body, dict) and str(body.get("output")) in app.callback_map):
                abort(404, "There is no such callback. Reload the page.")
        except (HTTPException, RecursionError) as error:
            return refuse(error)
        return None

    for missing in (DependencyException, InvalidResourceError):
        server.register_error_handler(missing, lambda _: refuse(NotFound()))


def _own_server() -> Flask:
    server = Flask(__name__, static_folder=None)
    server.json.sort_keys = False  # type: ignore[attr-defined]
    return server


def build_app(lab: Lab, shared: Sequence[str] = (), **dash_options: Any) -> Dash:
    """`shared` has the origins at which other machines reach the server, if those are known."""
    options: dict[str, Any] = {
        "server": _own_server(),
        "title": "Witsenhausen Lab",
        "update_title": None,
        "compress": True,
        "add_log_handler": False,
        "on_error": _tell,
    } | dash_options
    server = options["server"]
    if not isinstance(server, Flask):
        raise InputError(f"server must be a Flask application, not {server!r:.40}.")
    # Compression competes with the runs for the processor, so it is the quickest kind.
    server.config.setdefault("COMPRESS_ALGORITHM", "gzip")
    server.config.setdefault("COMPRESS_LEVEL", 1)
    others = set(server.view_functions)
    app = LabDash(lambda: url.opening(request.args.to_dict(), lab.kinds), **options)
    app.layout = layout(lab.kinds)

    prefix = app.config.routes_pathname_prefix
    for made in (routes, stream, holding, previewing, importing):
        blueprint, place = made(lab), "api" if made is routes else "_lab"
        name = f"{prefix}{blueprint.name}".replace(".", "_")
        server.register_blueprint(blueprint, name=name, url_prefix=f"{prefix}{place}")
    _refuse_strays(app, server)
    refuse_strangers(server, others)
    if options["compress"]:
        compress_static_files(server, prefix)

    messages.connect(app)
    for part in (controller_choice, menu, sidebar):
        part.callbacks(app, lab)
    sharing.callbacks(app, shared)
    if panel.offered(lab.kinds):
        panel.callbacks(app, lab)
    for view in VIEWS.values():
        view.callbacks(app, lab)
    return app
