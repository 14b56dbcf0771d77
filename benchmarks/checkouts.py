"""This checkout and another side by side, since a machine's speed drifts from hour to hour."""

import argparse
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import psutil

HERE = Path(__file__).parents[1]


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--beside", type=Path, metavar="DIR", help="another checkout, to measure in turn")
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="of each measurement; default 3")


def in_turn(args: argparse.Namespace, measure: Callable[[Path], Sequence[float]]) -> list[list[float]]:
    """The median of each figure that `measure` gives: for any other checkout, and then for this."""
    checkouts = [args.beside, HERE] if args.beside else [HERE]
    rounds = [[measure(checkout) for checkout in checkouts] for _ in range(args.repeats)]
    return [[median(figures) for figures in zip(*each, strict=True)] for each in zip(*rounds, strict=True)]


def row(name: str, medians: list[list[float]], formats: Sequence[str]) -> None:
    """A line of a table, with the other checkout's figure before an arrow."""
    cells = (" → ".join(format(each[place], spec) for each in medians) for place, spec in enumerate(formats))
    print("|", " | ".join([name, *cells]), "|", flush=True)


def megabytes(process: psutil.Process) -> float:
    """With its children."""
    total = 0
    for member in (process, *process.children(recursive=True)):
        try:
            total += member.memory_info().rss
        except psutil.NoSuchProcess:
            continue
    return total / 2**20


@contextmanager
def serving(checkout: Path, arguments: Sequence[str] = ()) -> Iterator[tuple[str, psutil.Process, Path]]:
    """A server with an empty cache: its address on loopback, its process, and the cache's folder."""
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, checkout / "app.py", "--no-browser", "--port", "0", "--cache-dir", cache]
        with subprocess.Popen([*command, *arguments], stdout=subprocess.PIPE, text=True) as server:
            try:
                url = re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
                time.sleep(2)  # for any worker processes to start
                yield url, psutil.Process(server.pid), Path(cache)
            finally:
                server.terminate()


@contextmanager
def serving_by_gunicorn(checkout: Path) -> Iterator[tuple[str, psutil.Process, Path]]:
    """As `serving`, by the command of docs/hosting.md."""
    with tempfile.TemporaryDirectory() as cache, socket.create_server(("127.0.0.1", 0)) as listener:
        command = [
            sys.executable,
            "-m",
            "gunicorn",
            "app:server",
            "--threads",
            "12",
            "--log-level",
            "warning",
        ]
        with subprocess.Popen(
            [*command, "--bind", f"fd://{listener.fileno()}"],
            cwd=checkout,
            env=os.environ | {"XDG_CACHE_HOME": cache},
            pass_fds=[listener.fileno()],
        ) as server:
            try:
                url = f"http://127.0.0.1:{listener.getsockname()[1]}/"
                urllib.request.urlopen(url).close()  # It answers once its worker has started.
                yield url, psutil.Process(server.pid), Path(cache)
            finally:
                server.terminate()
