"""The waitress server that carries the app for the `da-lab` command."""

import errno
import json
import logging
import socket
import sys
from contextlib import suppress
from typing import Any

import psutil
import waitress
from flask import Flask
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.utilities import Error

from da_core import InputError

# Thirty browsers open about 180 connections, and waitress's default is 100.
CONNECTIONS = 480
REQUEST_THREADS = 12
# Open files that are kept for other things: the cache, long bodies, fonts and the workers' pipes.
SPARE_FILES = 80
# Seconds until an idle connection is closed: as a rule, and where there are too few for a class.
IDLE, IDLE_IF_FEW = 30, 1
# waitress puts a long body into a temporary file, and the app then refuses it unread if it is too long.
# Beyond this size waitress hangs up at once, which a client that is still sending sees only as a reset.
MOST_BODY_BYTES = 256 * 2**20

log = logging.getLogger(__name__)


class _NoRoom(Error):
    def to_response(self, ident: str | None = None) -> tuple[str, list[tuple[str, str]], bytes]:
        body = json.dumps({"error": self.body}).encode()
        return "507 Insufficient Storage", [("Content-Type", "application/json")], body


class _Parser(HTTPRequestParser):
    """If the disk has no room for a body, it skips the rest and says so. waitress's own would hang up."""

    error: Error | None

    def received(self, data: bytes) -> int:
        if not isinstance(self.error, _NoRoom):
            try:
                return super().received(data)
            except OSError as error:
                self.error = _NoRoom(f"The server's disk has no room for this request: {error.strerror}.")
                log.warning("%s", self.error.body)
                with suppress(OSError):
                    self.close()
        self.body_bytes_received += len(data)
        self.completed = self.body_bytes_received >= self.content_length
        return len(data)


class _Channel(HTTPChannel):
    parser_class = _Parser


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
    server = waitress.create_server(
        app,
        sockets=[listener],
        threads=REQUEST_THREADS,
        server_name=listener.getsockname()[0],
        connection_limit=connections,
        channel_timeout=IDLE if connections == CONNECTIONS else IDLE_IF_FEW,
        cleanup_interval=IDLE_IF_FEW,
        channel_request_lookahead=1,  # so that it notices a visitor who leaves during a request
        max_request_body_size=MOST_BODY_BYTES,
        outbuf_overflow=sys.maxsize,  # An answer is in memory already, and must not depend on the disk.
    )
    server.channel_class = _Channel
    return server
