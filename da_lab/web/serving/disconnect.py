"""Noticing that a request's visitor has left, so that the work for it can stop."""

import select
import socket
import time
from collections.abc import Callable

from flask import has_request_context, request

# Seconds between two looks at the connection. The work asks far more often.
LOOK_EVERY = 0.05


def _closed(connection: socket.socket) -> bool:
    try:
        return bool(select.select([connection], [], [], 0)[0]) and not connection.recv(1, socket.MSG_PEEK)
    except ValueError:  # Neither an encrypted connection nor one of a high number can be looked at.
        return False
    except OSError:
        return True


def visitor_left() -> Callable[[], bool]:
    """A `stop` for the engine. It works under waitress, gunicorn and Flask's own server."""
    environ = request.environ if has_request_context() else {}
    if (connection := environ.get("gunicorn.socket") or environ.get("werkzeug.socket")) is None:
        return environ.get("waitress.client_disconnected", lambda: False)
    gone, looked = False, time.monotonic()

    def left() -> bool:
        nonlocal gone, looked
        if not gone and time.monotonic() - looked > LOOK_EVERY:
            gone, looked = _closed(connection), time.monotonic()
        return gone

    return left
