"""Reading a request, and refusing one: shared by the routes and the page's stream."""

from collections.abc import Mapping
from typing import Any

from flask import Blueprint, Response, jsonify, request
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from da_core import InputError
from da_lab.runs import Busy

MOST_REQUEST_BYTES = 64 * 2**10
# A callback may carry an imported controller, and the longest of those is about 25 MB of JSON.
MOST_CALLBACK_BYTES = 32 * 2**20


def refuse(error: Exception) -> tuple[Response, int]:
    if isinstance(error, RequestEntityTooLarge) and error.description == RequestEntityTooLarge.description:
        most = request.max_content_length or 0
        size = f"{most // 2**20} MB" if most >= 2**20 else f"{most // 2**10} kB"
        return jsonify(error=f"The request is over {size}, the most that is read."), 413
    if isinstance(error, HTTPException):
        return jsonify(error=error.description), error.code or 400
    if isinstance(error, RecursionError):  # Python's JSON reader gives up in this way.
        return jsonify(error="The request is nested too deeply."), 400
    return jsonify(error=str(error)), 503 if isinstance(error, Busy) else 400


def json_blueprint(name: str) -> Blueprint:
    """Its requests are small unless a route says otherwise, and its refusals are `{"error": …}`."""
    blueprint = Blueprint(name, __name__)
    for kind in (InputError, Busy, HTTPException, RecursionError):
        blueprint.register_error_handler(kind, refuse)

    @blueprint.before_request
    def limit() -> None:
        request.max_content_length = MOST_REQUEST_BYTES

    return blueprint


def json_body() -> dict[str, Any]:
    if not isinstance(body := request.get_json(), dict):
        raise InputError("The request must be a JSON object.")
    return body


def watcher_of(given: Mapping[str, Any]) -> str:
    if not (isinstance(watcher := given.get("watcher"), str) and 0 < len(watcher) <= 64):
        raise InputError("watcher must be text of 1 to 64 characters.")
    return watcher


def object_in(body: Mapping[str, Any], name: str) -> dict[str, Any]:
    if not isinstance(given := body.get(name), dict):
        raise InputError(f"{name} must be a JSON object.")
    return given
