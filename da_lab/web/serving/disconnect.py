"""Noticing that a request's client has disconnected, so that the work for it can stop."""

import select
import socket
import time
from collections.abc import Callable

from flask import has_request_context, request

# The socket is polled at most this often, although the engine calls `stop` far more often.
POLL_SECONDS = 0.05


def _is_closed(connection: socket.socket) -> bool:
    try:
        return bool(select.select([connection], [], [], 0)[0]) and not connection.recv(1, socket.MSG_PEEK)
    except ValueError:  # A TLS socket cannot be peeked at, and `select` refuses a high file descriptor.
        return False
    except OSError:
        return True


def disconnect_check() -> Callable[[], bool]:
    """Return a function that says whether the current request's client has disconnected.

    The function serves as the engine's `stop`. It works under waitress, gunicorn and Flask's own server.
    """
    environ = request.environ if has_request_context() else {}
    if (connection := environ.get("gunicorn.socket") or environ.get("werkzeug.socket")) is None:
        return environ.get("waitress.client_disconnected", lambda: False)
    closed, last_poll = False, time.monotonic()

    def disconnected() -> bool:
        nonlocal closed, last_poll
        if not closed and time.monotonic() - last_poll > POLL_SECONDS:
            closed, last_poll = _is_closed(connection), time.monotonic()
        return closed

    return disconnected
