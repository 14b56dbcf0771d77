"""The Flask application, and the waitress server that carries it."""

import errno
import logging
import socket
from typing import Any

import waitress
from dash.exceptions import DependencyException, InvalidResourceError
from flask import Flask, Response, abort, jsonify, request
from werkzeug.exceptions import HTTPException, NotFound

from da_core import InputError
from da_lab import page
from da_lab.problems.problem_file import ProblemFile
from da_lab.runs import Busy, RunManager
from da_lab.web.requests import MOST_UPLOAD_BYTES

# Routes that take a file raise this limit for themselves.
MOST_REQUEST_BYTES = 64 * 2**10
# Thirty browsers open about 180 connections, and waitress's default is 100.
CONNECTIONS = 480
REQUEST_THREADS = 12


def create_app(manager: RunManager, file: ProblemFile | None = None) -> Flask:
    server = Flask(__name__, static_folder=None)
    server.config["MAX_CONTENT_LENGTH"] = MOST_REQUEST_BYTES
    server.json.sort_keys = False  # type: ignore[attr-defined]

    def refuse(error: Exception) -> tuple[Response, int]:
        if isinstance(error, HTTPException):
            return jsonify(error=error.description), error.code or 400
        return jsonify(error=str(error)), 503 if isinstance(error, Busy) else 400

    for kind in (InputError, Busy, HTTPException):
        server.register_error_handler(kind, refuse)
    # Python's JSON reader gives up in this way on deep nesting.
    server.register_error_handler(
        RecursionError, lambda _: refuse(InputError("The request is nested too deeply."))
    )

    @server.before_request
    def refuse_server_callbacks() -> None:
        # Every callback of the page runs in the browser, and Dash answers a stray one with a 500.
        if request.path == "/_dash-update-component":
            abort(404)

    page.mount(server, manager, file)
    # After Dash, whose own answer to a script that it does not have is a 500.
    for missing in (DependencyException, InvalidResourceError):
        server.register_error_handler(missing, lambda _: refuse(NotFound()))
    return server


def listen(host: str, port: int) -> socket.socket:
    """Take the port, or say why that cannot be done."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=CONNECTIONS)
    except (OSError, UnicodeError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is in use. Close what uses it, or choose another with --port."
            ) from None
        raise InputError(
            f"Cannot listen on {host!r}, port {port}: {getattr(error, 'strerror', error)}."
        ) from None


def create_server(app: Flask, listener: socket.socket) -> Any:
    # A short queue of requests is normal in a class, and not worth a warning for each.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    return waitress.create_server(
        app,
        sockets=[listener],
        threads=REQUEST_THREADS,
        connection_limit=CONNECTIONS,
        max_request_body_size=MOST_UPLOAD_BYTES,
    )
