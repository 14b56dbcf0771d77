"""Exit codes, error messages, output streams that may close early, and deferring Ctrl-C."""

import errno
import io
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO

# The exit code for bad input or a failed write, and the one by which shells report Ctrl-C.
EXIT_ERROR, EXIT_SIGINT = 2, 130
# A write fails with one of these once the reader has closed the pipe, as `head` does. Windows gives EINVAL.
BROKEN_PIPE_ERRNOS = (errno.EPIPE, errno.EINVAL)


def print_error(message: str) -> None:
    print(f"da-lab: {message}", file=sys.stderr)


class SafeStream:
    """A text stream whose writes never raise. After a failure, its output is discarded.

    `write_error` is that failure, unless the reader merely closed the pipe.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.write_error: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # The locale may lack σ and λ.

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            if error.errno not in BROKEN_PIPE_ERRNOS:
                self.write_error = error
            # Python flushes the stream again as it exits, and would print that failure.
            with suppress(OSError, ValueError), Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def safe_streams() -> Iterator[SafeStream]:
    """Wrap standard output and standard error in `SafeStream`, and yield the wrapped standard output."""
    with ExitStack() as stack:
        out, err = (
            SafeStream(stream or stack.enter_context(Path(os.devnull).open("w")))
            for stream in (sys.stdout, sys.stderr)
        )
        for redirect, stream in ((redirect_stdout, out), (redirect_stderr, err)):
            stack.enter_context(redirect(stream))
            stack.callback(stream.flush)
        yield out


@contextmanager
def deferred_interrupt() -> Iterator[None]:
    """Defer Ctrl-C until the end of a short step that must not be left half done."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = []
    signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
