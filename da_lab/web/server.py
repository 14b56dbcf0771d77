"""The waitress server that runs the app for the `da-lab` command."""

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
MAX_CONNECTIONS = 480
REQUEST_THREADS = 12
# This many open files are reserved for the cache, long bodies, fonts and the workers' pipes.
SPARE_FILES = 80
# An idle connection is closed after this long. The short time applies if connections are too few for a class.
IDLE_SECONDS, SHORT_IDLE_SECONDS = 30, 1
# waitress puts a long body into a temporary file, and the app then refuses it unread if it is too long.
# Beyond this size waitress hangs up at once, which a client that is still sending sees only as a reset.
MAX_BODY_BYTES = 256 * 2**20

log = logging.getLogger(__name__)


class _InsufficientStorage(Error):
    def to_response(self, ident: str | None = None) -> tuple[str, list[tuple[str, str]], bytes]:
        body = json.dumps({"error": self.body}).encode()
        return "507 Insufficient Storage", [("Content-Type", "application/json")], body


class _Parser(HTTPRequestParser):
    """Answers 507 if the disk has no room for a request's body, where waitress's parser would hang up."""

    error: Error | None

    def received(self, data: bytes) -> int:
        if not isinstance(self.error, _InsufficientStorage):
            try:
                return super().received(data)
            except OSError as error:
                self.error = _InsufficientStorage(
                    f"The server's disk has no room for this request: {error.strerror}."
                )
                log.warning("%s", self.error.body)
                with suppress(OSError):
                    self.close()
        self.body_bytes_received += len(data)
        self.completed = self.body_bytes_received >= self.content_length
        return len(data)


class _Channel(HTTPChannel):
    parser_class = _Parser


def listen(host: str, port: int) -> socket.socket:
    """Open a listening socket, or raise an `InputError` that says why that cannot be done."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        dual_stack = host == "::" and socket.has_dualstack_ipv6()
        return socket.create_server(
            (host, port), family=family, backlog=MAX_CONNECTIONS, dualstack_ipv6=dual_stack
        )
    except (OSError, UnicodeError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is in use. Close what uses it, or choose another with --port."
            ) from None
        raise InputError(
            f"Cannot listen on {host!r}, port {port}: {getattr(error, 'strerror', error)}."
        ) from None


def _connection_limit() -> int:
    """How many connections the process can keep open.

    Its limit on open files, which is 256 on macOS, is first raised as far as is needed and allowed.
    """
    if sys.platform == "win32":
        return MAX_CONNECTIONS
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    reserved = SPARE_FILES + psutil.Process().num_fds()
    needed = MAX_CONNECTIONS + reserved
    soft, allowed = (
        needed if limit == resource.RLIM_INFINITY else min(limit, needed) for limit in (soft, hard)
    )
    if soft < allowed:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
            soft = allowed
    return max(soft - reserved, soft // 4)


def create_server(app: Flask, listener: socket.socket) -> Any:
    # A short queue of requests is normal in a class, and not worth a warning for each.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    connections = _connection_limit()
    server = waitress.create_server(
        app,
        sockets=[listener],
        threads=REQUEST_THREADS,
        server_name=listener.getsockname()[0],
        connection_limit=connections,
        channel_timeout=IDLE_SECONDS if connections == MAX_CONNECTIONS else SHORT_IDLE_SECONDS,
        cleanup_interval=SHORT_IDLE_SECONDS,
        channel_request_lookahead=1,  # This lets waitress notice a client that disconnects during a request.
        max_request_body_size=MAX_BODY_BYTES,
        outbuf_overflow=sys.maxsize,  # A response is in memory already, and must not depend on the disk.
    )
    server.channel_class = _Channel
    return server
