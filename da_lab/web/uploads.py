"""Reading a file that is the body of a request.

Its size is checked before it is read, both here and in assets/js/net/upload.mjs.
"""

from flask import abort, request

from da_lab.formats.reading import MAX_BYTES
from da_lab.formats.runs.archive import JSON_ENTRY, MAX_WRITTEN_BYTES
from da_lab.formats.runs.run_file import ZIP_MAGIC

MAX_RUN_BYTES, MAX_OTHER_BYTES = MAX_WRITTEN_BYTES, MAX_BYTES
RUN_TOO_LARGE = f"The file is over {MAX_RUN_BYTES // 2**20} MB, the most that is read."
OTHER_TOO_LARGE = (
    f"The file is over {MAX_OTHER_BYTES // 2**20} MB, the most that is read. A run file may be larger."
)
# With these limits, the browser can refuse a file without sending it.
LIMITS_FOR_BROWSER = {
    "runEntry": JSON_ENTRY,
    "limits": {
        "run": {"bytes": MAX_RUN_BYTES, "refusal": RUN_TOO_LARGE},
        "other": {"bytes": MAX_OTHER_BYTES, "refusal": OTHER_TOO_LARGE},
    },
}


def uploaded_file() -> bytes:
    """Read the body. Only a zip can be a run file, so any other large file is refused by its first bytes."""
    request.max_content_length, size = MAX_RUN_BYTES, request.content_length or 0
    if size > MAX_RUN_BYTES:
        abort(413, RUN_TOO_LARGE)
    if size <= MAX_OTHER_BYTES:
        return request.get_data(cache=False)
    if (start := request.stream.read(len(ZIP_MAGIC))) != ZIP_MAGIC:
        abort(413, OTHER_TOO_LARGE)
    return start + request.get_data(cache=False)
