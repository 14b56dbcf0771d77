"""Reading a file that is the body of a request.

Its size is checked before it is read, both here and in assets/js/net/upload.mjs.
"""

from flask import abort, request

from da_lab.formats.reading import MOST_BYTES
from da_lab.formats.runs.archive import DOCUMENT, MOST_WRITTEN_BYTES
from da_lab.formats.runs.run_file import ZIP_START

MOST_RUN_BYTES, MAX_OTHER_BYTES = MOST_WRITTEN_BYTES, MOST_BYTES
RUN_TOO_LARGE = f"The file is over {MOST_RUN_BYTES // 2**20} MB, the most that is read."
OTHER_TOO_LARGE = (
    f"The file is over {MAX_OTHER_BYTES // 2**20} MB, the most that is read. A run file may be larger."
)
# With these limits, the browser can refuse a file without sending it.
LIMITS_FOR_BROWSER = {
    "runEntry": DOCUMENT,
    "limits": {
        "run": {"bytes": MOST_RUN_BYTES, "refusal": RUN_TOO_LARGE},
        "other": {"bytes": MAX_OTHER_BYTES, "refusal": OTHER_TOO_LARGE},
    },
}


def uploaded_file() -> bytes:
    """Read the body. Only a zip can be a run file, so any other large file is refused by its first bytes."""
    request.max_content_length, size = MOST_RUN_BYTES, request.content_length or 0
    if size > MOST_RUN_BYTES:
        abort(413, RUN_TOO_LARGE)
    if size <= MAX_OTHER_BYTES:
        return request.get_data(cache=False)
    if (start := request.stream.read(len(ZIP_START))) != ZIP_START:
        abort(413, OTHER_TOO_LARGE)
    return start + request.get_data(cache=False)
