"""A command's dealings with whoever started it: streams that may close, and Ctrl-C at a bad moment."""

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

# Exit codes: for bad input or a file that could not be written, and as a shell reports Ctrl-C.
REFUSED, INTERRUPTED = 2, 130
# What writing gives once the reader has left, as `head` does. Windows gives the second.
READER_LEFT = (errno.EPIPE, errno.EINVAL)


def complain(message: str) -> None:
    print(f"da-lab: {message}", file=sys.stderr)


class Forgiving:
    """A stream that discards what cannot be written. `fault` is why, unless its reader just left."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.fault: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # σ and λ, where the locale lacks them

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
            if error.errno not in READER_LEFT:
                self.fault = error
            # Python flushes the stream again as it exits, and would print that failure.
            with suppress(OSError, ValueError), Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def forgiving_streams() -> Iterator[Forgiving]:
    """While this lasts, printing never raises. It gives standard output."""
    with ExitStack() as stack:
        out, err = (
            Forgiving(stream or stack.enter_context(Path(os.devnull).open("w")))
            for stream in (sys.stdout, sys.stderr)
        )
        for redirect, stream in ((redirect_stdout, out), (redirect_stderr, err)):
            stack.enter_context(redirect(stream))
            stack.callback(stream.flush)
        yield out


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C until the end of a short step that must not be left half done."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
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
