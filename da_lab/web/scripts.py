"""Compressing each script once, and not again for every browser of a class."""

import gzip
from functools import lru_cache

from flask import Flask, Response, request

# Dash and Plotly have about twenty between them.
MOST_SCRIPTS = 32
# The first visitor waits for it. Higher levels take three times as long, to save a sixth.
LEVEL = 1


@lru_cache(MOST_SCRIPTS)
def _zipped(script: bytes) -> bytes:
    return gzip.compress(script, LEVEL)


def compress_once(server: Flask, prefix: str) -> None:
    """Call it after Dash has added its own compression, which then leaves these answers alone."""

    @server.after_request
    def compress(response: Response) -> Response:
        ours = request.path.startswith((f"{prefix}assets/", f"{prefix}_dash-component-suites/"))
        if (
            ours
            and request.path.endswith(".js")
            and response.status_code == 200
            and request.accept_encodings["gzip"]
        ):
            response.direct_passthrough = False
            response.set_data(_zipped(response.get_data()))
            response.content_encoding = "gzip"
        return response
