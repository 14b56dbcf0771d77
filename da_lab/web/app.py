"""Assembling the Dash app from its layout, routes and callbacks."""

import logging
from collections.abc import Sequence
from typing import Any

from dash import Dash
from dash.exceptions import DependencyException, InvalidResourceError
from flask import Flask, Response, abort, request
from werkzeug.exceptions import HTTPException, NotFound

from da_core import InputError
from da_lab.runs.request_limiter import Busy
from da_lab.web import messages
from da_lab.web.api import hold, preview, public, stream, upload
from da_lab.web.export import menu
from da_lab.web.lab import Lab
from da_lab.web.page import controller_choice, sharing, sidebar
from da_lab.web.page.index import LabDash
from da_lab.web.page.layout import layout
from da_lab.web.page.url import initial_action
from da_lab.web.serving.compression import compress_static_files
from da_lab.web.serving.origins import refuse_foreign_origins
from da_lab.web.serving.requests import MAX_CALLBACK_BYTES, error_response
from da_lab.web.story import stage
from da_lab.web.views import VIEWS

log = logging.getLogger(__name__)


def _report_callback_error(error: Exception) -> None:
    """Turn any error in a callback into a notice, so that the page keeps what it shows."""
    if isinstance(error, InputError | Busy):
        messages.notify(str(error))
    else:
        log.error("A callback failed.", exc_info=error)
        messages.notify(f"That failed: {str(error) or type(error).__name__}")


def _check_dash_requests(app: Dash, server: Flask) -> None:
    """Answer a request for an unknown callback or script with 404, where Dash would answer 500."""
    path = f"{app.config.routes_pathname_prefix}_dash-update-component"

    @server.before_request
    def check_callback() -> tuple[Response, int] | None:
        if request.path != path:
            return None
        request.max_content_length = MAX_CALLBACK_BYTES
        try:
            body = request.get_json()
            if not (isinstance(body, dict) and str(body.get("output")) in app.callback_map):
                abort(404, "There is no such callback. Reload the page.")
        except (HTTPException, RecursionError) as error:
            return error_response(error)
        return None

    for missing in (DependencyException, InvalidResourceError):
        server.register_error_handler(missing, lambda _: error_response(NotFound()))


def _default_server() -> Flask:
    server = Flask(__name__, static_folder=None)
    server.json.sort_keys = False  # type: ignore[attr-defined]
    return server


def build_app(lab: Lab, shared_origins: Sequence[str] = (), **dash_options: Any) -> Dash:
    """Make the app. `shared_origins` are where other machines reach the server, if that is known."""
    options: dict[str, Any] = {
        "server": _default_server(),
        "title": "Witsenhausen Lab",
        "update_title": None,
        "compress": True,
        "add_log_handler": False,
        "on_error": _report_callback_error,
    } | dash_options
    server = options["server"]
    if not isinstance(server, Flask):
        raise InputError(f"server must be a Flask application, not {server!r:.40}.")
    # Compression competes with the runs for the processor, so the quickest kind is used.
    server.config.setdefault("COMPRESS_ALGORITHM", "gzip")
    server.config.setdefault("COMPRESS_LEVEL", 1)
    host_endpoints = set(server.view_functions)
    app = LabDash(lambda: initial_action(request.args.to_dict(), lab.kinds), **options)
    app.layout = layout(lab.kinds)

    prefix = app.config.routes_pathname_prefix
    for routes in (public, stream, hold, preview, upload):
        blueprint, folder = routes.blueprint(lab), "api" if routes is public else "_lab"
        # The prefix goes into the name, so that several apps can share one Flask server.
        name = f"{prefix}{blueprint.name}".replace(".", "_")
        server.register_blueprint(blueprint, name=name, url_prefix=f"{prefix}{folder}")
    _check_dash_requests(app, server)
    refuse_foreign_origins(server, host_endpoints)
    if options["compress"]:
        compress_static_files(server, prefix)

    messages.forward_to_browser(app)
    for part in (controller_choice, menu, sidebar):
        part.callbacks(app, lab)
    sharing.callbacks(app, shared_origins)
    if stage.is_offered(lab.kinds):
        stage.callbacks(app, lab)
    for view in VIEWS.values():
        view.callbacks(app, lab)
    return app
