"""The waitress server that carries the app for the `da-lab` command."""

import errno
import logging
import socket
import sys
from contextlib import suppress
from typing import Any

import psutil
import waitress
from flask import Flask

from da_core import InputError
from da_lab.web.requests import MOST_CALLBACK_BYTES

# Thirty browsers open about 180 connections, and waitress's default is 100.
CONNECTIONS = 480
REQUEST_THREADS = 12
# Open files that are kept for other things: the cache, long bodies, fonts and the workers' pipes.
SPARE_FILES = 80
# Seconds until an idle connection is closed: as a rule, and where there are too few for a class.
IDLE, IDLE_IF_FEW = 30, 1


def listen(host: str, port: int) -> socket.socket:
    """Take the port, or say why that cannot be done."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        both = host == "::" and socket.has_dualstack_ipv6()
        return socket.create_server((host, port), family=family, backlog=CONNECTIONS, dualstack_ipv6=both)
    except (OSError, UnicodeError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is in use. Close what uses it, or choose another with --port."
            ) from None
        raise InputError(
            f"Cannot listen on {host!r}, port {port}: {getattr(error, 'strerror', error)}."
        ) from None


def _most_connections() -> int:
    """Raise this process's limit on open files, which is 256 on macOS, or else keep within it."""
    if sys.platform == "win32":
        return CONNECTIONS
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    reserved = SPARE_FILES + psutil.Process().num_fds()
    needed = CONNECTIONS + reserved
    soft, most = (needed if limit == resource.RLIM_INFINITY else min(limit, needed) for limit in (soft, hard))
    if soft < most:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))
            soft = most
    return max(soft - reserved, soft // 4)


def create_server(app: Flask, listener: socket.socket) -> Any:
    # A short queue of requests is normal in a class, and not worth a warning for each.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    connections = _most_connections()
    return waitress.create_server(
        app,
        sockets=[listener],
        threads=REQUEST_THREADS,
        server_name=listener.getsockname()[0],
        connection_limit=connections,
        channel_timeout=IDLE if connections == CONNECTIONS else IDLE_IF_FEW,
        cleanup_interval=IDLE_IF_FEW,
        channel_request_lookahead=1,  # so that it notices a visitor who leaves during a request
        max_request_body_size=MOST_CALLBACK_BYTES,
    )
