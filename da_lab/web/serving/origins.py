"""Keeping other websites from driving the server through a visitor's browser.

A page elsewhere can send requests here, but the browser then names that page in `Origin`. It can
also point a name of its own at this machine, but that name then stands in `Host`.
"""

import os
from collections.abc import Collection
from fnmatch import fnmatchcase
from urllib.parse import urlsplit

from flask import Flask, Response, request
from werkzeug.exceptions import Forbidden

from da_lab.web.network import is_loopback
from da_lab.web.serving.requests import refuse

SETTING = "DA_LAB_ALLOWED_HOSTS"


def _place(address: str) -> tuple[str, int | None]:
    """The host's name, and its port unless that is the web's usual one. Nonsense has an empty name."""
    try:
        parts = urlsplit(address if "//" in address else f"//{address}")
        return (parts.hostname or "").rstrip("."), None if parts.port in (80, 443) else parts.port
    except ValueError:
        return "", None


def _stranger(allowed: Collection[str]) -> str | None:
    """The header that makes this request a foreign one, if any does."""

    def listed(address: str) -> bool:
        return any(fnmatchcase(_place(address)[0], pattern) for pattern in allowed)

    host, origin = request.headers.get("Host"), request.headers.get("Origin")
    # Servers give the address that they listen on as their name.
    unshared = is_loopback(request.environ["SERVER_NAME"])
    if unshared and host and not (is_loopback(_place(host)[0]) or listed(host)):
        return host
    # No page can forge this header, and it holds behind a proxy that rewrites `Host`.
    if origin is None or request.headers.get("Sec-Fetch-Site") == "same-origin":
        return None
    return None if _place(origin) == _place(host or "") or listed(origin) else origin


def refuse_strangers(server: Flask, others: Collection[str]) -> None:
    """`others` are the endpoints that the server had before the app, which are left to their owner."""
    allowed = [_place(name)[0] for name in os.environ.get(SETTING, "").replace(",", " ").split()]
    ours = server.view_functions.keys() - others

    def check() -> tuple[Response, int] | None:
        if request.endpoint not in ours or (stranger := _stranger(allowed)) is None:
            return None
        advice = f"If that is your proxy or notebook, start the server with its name in {SETTING}."
        return refuse(Forbidden(f"This server does not answer requests from {stranger:.100}. {advice}"))

    # Ahead of any check that reads the request's body.
    server.before_request_funcs.setdefault(None, []).insert(0, check)
