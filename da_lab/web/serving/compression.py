"""Compressing each script and style sheet once, rather than again for every browser of a class."""

import gzip
from functools import lru_cache

from flask import Flask, Response, request

# Dash and Plotly have about twenty files between them, and `assets/` has about forty.
MAX_CACHED_FILES = 100
# The first visitor waits for the compression. Higher levels take three times as long, to save a sixth.
GZIP_LEVEL = 1


@lru_cache(MAX_CACHED_FILES)
def _gzip(content: bytes) -> bytes:
    return gzip.compress(content, GZIP_LEVEL)


def compress_static_files(server: Flask, prefix: str) -> None:
    """Call this after Dash has added its own compression, which then leaves these responses alone."""

    @server.after_request
    def compress(response: Response) -> Response:
        if (
            request.path.startswith((f"{prefix}assets/", f"{prefix}_dash-component-suites/"))
            and request.path.endswith((".js", ".mjs", ".css"))
            and response.status_code == 200
            and request.accept_encodings["gzip"]
        ):
            response.direct_passthrough = False
            response.set_data(_gzip(response.get_data()))
            response.content_encoding = "gzip"
        return response
