"""The waitress server that carries the app for the `da-lab` command."""

import errno
import logging
import socket
from typing import Any

import waitress
from flask import Flask

from da_core import InputError
from da_lab.web.requests import MOST_CALLBACK_BYTES

# Thirty browsers open about 180 connections, and waitress's default is 100.
CONNECTIONS = 480
REQUEST_THREADS = 12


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
        max_request_body_size=MOST_CALLBACK_BYTES,
    )
