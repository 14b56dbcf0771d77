"""Reading JSON requests within limits of size, and answering errors in JSON."""

from collections.abc import Mapping
from typing import Any

from flask import Blueprint, Response, jsonify, request
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from da_core import InputError
from da_lab.runs.request_limiter import Busy

MAX_REQUEST_BYTES = 64 * 2**10
# A callback may carry an imported controller, and the longest of those is about 25 MB of JSON.
MAX_CALLBACK_BYTES = 32 * 2**20


def error_response(error: Exception) -> tuple[Response, int]:
    """The status and the body `{"error": message}` for a request that is refused."""
    if isinstance(error, RequestEntityTooLarge) and error.description == RequestEntityTooLarge.description:
        limit = request.max_content_length or 0
        size = f"{limit // 2**20} MB" if limit >= 2**20 else f"{limit // 2**10} kB"
        return jsonify(error=f"The request is over {size}, the most that is read."), 413
    if isinstance(error, HTTPException):
        return jsonify(error=error.description), error.code or 400
    if isinstance(error, RecursionError):  # Python's JSON reader gives up in this way.
        return jsonify(error="The request is nested too deeply."), 400
    return jsonify(error=str(error)), 503 if isinstance(error, Busy) else 400


def json_blueprint(name: str) -> Blueprint:
    """A blueprint that answers errors in JSON. Its requests must be small, unless a route allows more."""
    blueprint = Blueprint(name, __name__)
    for error_type in (InputError, Busy, HTTPException, RecursionError):
        blueprint.register_error_handler(error_type, error_response)

    @blueprint.before_request
    def limit_size() -> None:
        request.max_content_length = MAX_REQUEST_BYTES

    return blueprint


def json_body() -> dict[str, Any]:
    if not isinstance(body := request.get_json(), dict):
        raise InputError("The request must be a JSON object.")
    return body


def watcher_field(body: Mapping[str, Any]) -> str:
    if not (isinstance(watcher := body.get("watcher"), str) and 0 < len(watcher) <= 64):
        raise InputError("watcher must be text of 1 to 64 characters.")
    return watcher


def object_field(body: Mapping[str, Any], name: str) -> dict[str, Any]:
    if not isinstance(value := body.get(name), dict):
        raise InputError(f"{name} must be a JSON object.")
    return value
