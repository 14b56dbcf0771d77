"""Keeping other websites from driving the server through a visitor's browser.

A page elsewhere can send requests here (cross-site request forgery), but the browser then names that page in
`Origin`. The page can also point its own host name at this machine (DNS rebinding), but `Host` then has that
name.
"""

import os
from collections.abc import Collection
from fnmatch import fnmatchcase
from urllib.parse import urlsplit

from flask import Flask, Response, request
from werkzeug.exceptions import Forbidden

from da_lab.web.network import is_loopback
from da_lab.web.serving.requests import error_response

ALLOWED_HOSTS_VARIABLE = "DA_LAB_ALLOWED_HOSTS"


def _host_and_port(address: str) -> tuple[str, int | None]:
    """Split an address. The port is None if it is 80 or 443, and an invalid address has an empty host."""
    try:
        parts = urlsplit(address if "//" in address else f"//{address}")
        return (parts.hostname or "").rstrip("."), None if parts.port in (80, 443) else parts.port
    except ValueError:
        return "", None


def _foreign_header(allowed: Collection[str]) -> str | None:
    """The value of `Host` or `Origin` that shows the request to be foreign, or None if neither does."""

    def is_allowed(address: str) -> bool:
        return any(fnmatchcase(_host_and_port(address)[0], pattern) for pattern in allowed)

    host, origin = request.headers.get("Host"), request.headers.get("Origin")
    # A WSGI server gives the address that it listens on as SERVER_NAME.
    on_loopback = is_loopback(request.environ["SERVER_NAME"])
    if on_loopback and host and not (is_loopback(_host_and_port(host)[0]) or is_allowed(host)):
        return host
    # No page can forge this header, and it holds behind a proxy that rewrites `Host`.
    if origin is None or request.headers.get("Sec-Fetch-Site") == "same-origin":
        return None
    return None if _host_and_port(origin) == _host_and_port(host or "") or is_allowed(origin) else origin


def refuse_foreign_origins(server: Flask, host_endpoints: Collection[str]) -> None:
    """Guard the app's endpoints. The server's earlier `host_endpoints` are left to their owner."""
    allowed = [
        _host_and_port(name)[0]
        for name in os.environ.get(ALLOWED_HOSTS_VARIABLE, "").replace(",", " ").split()
    ]
    our_endpoints = server.view_functions.keys() - host_endpoints

    def check() -> tuple[Response, int] | None:
        if request.endpoint not in our_endpoints or (header := _foreign_header(allowed)) is None:
            return None
        advice = (
            f"If that is your proxy or notebook, start the server with its name in {ALLOWED_HOSTS_VARIABLE}."
        )
        return error_response(Forbidden(f"This server does not answer requests from {header:.100}. {advice}"))

    # This check must come before any other that reads the request's body.
    server.before_request_funcs.setdefault(None, []).insert(0, check)
