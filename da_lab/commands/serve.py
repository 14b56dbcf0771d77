"""Start the Witsenhausen Lab dashboard."""

import contextlib
import logging
import socket
import sys
import threading
import webbrowser
from argparse import ArgumentParser, Namespace
from pathlib import Path

import psutil
from platformdirs import user_cache_path

from da_core import Limit
from da_lab.commands import flags
from da_lab.problems.own import OwnKind
from da_lab.problems.problem_file import ProblemFile, load
from da_lab.runs import RunManager
from da_lab.runs.manager import THREADS
from da_lab.runs.workers import Engine, ProcessEngine, thread_engine
from da_lab.server import create_app, create_server, listen
from da_lab.settings import Settings

EVERY_ADDRESS = ("0.0.0.0", "::", "")
# A request needs the interpreter lock a dozen times, and by default waits 5 ms for it behind a run.
SWITCH_INTERVAL = 0.001


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="0.0.0.0 lets others on the network in")
    parser.add_argument("--port", default=8050, help="default 8050; 0 picks a free one")
    parser.add_argument("--no-browser", action="store_true", help="do not open the page")
    parser.add_argument("--cache-dir", type=Path, metavar="DIR", help="where finished runs are kept")
    flags.add_problem_file(parser)
    pool = parser.add_mutually_exclusive_group()
    pool.add_argument("--threads", default=THREADS, metavar="N", help=f"runs at one time; default {THREADS}")
    pool.add_argument("--processes", metavar="N", help="the same, each in a process, which uses more cores")


def _engines(args: Namespace) -> list[Engine]:
    if args.processes is None:
        return [thread_engine] * int(Limit("threads", 1, 64, whole=True).check(args.threads))
    return [ProcessEngine() for _ in range(int(Limit("processes", 1, 64, whole=True).check(args.processes)))]


def _tried(path: Path) -> ProblemFile:
    """Load the file and compute one frame, so that most mistakes show where the command was typed."""
    file = load(path)
    next(Settings.parse({}, [OwnKind(file)]).frames())
    return file


def _network_addresses() -> list[str]:
    """This machine's own addresses, read from its interfaces without sending anything."""
    up = {name for name, status in psutil.net_if_stats().items() if status.isup}
    addresses = [entry for name, entries in psutil.net_if_addrs().items() if name in up for entry in entries]
    return [a.address for a in addresses if a.family == socket.AF_INET and not a.address.startswith("127.")]


def _announce(host: str, port: int) -> str:
    shown = host if host not in EVERY_ADDRESS else "::1" if ":" in host else "127.0.0.1"
    url = f"http://[{shown}]:{port}/" if ":" in shown else f"http://{shown}:{port}/"
    print(f"Witsenhausen Lab is at {url}")
    if host in EVERY_ADDRESS:
        for address in _network_addresses() or [socket.gethostname()]:
            print(f"Share this address with the class: http://{address}:{port}/")
    print("Press Ctrl-C to stop.", flush=True)
    return url


def run(args: Namespace) -> int:
    logging.basicConfig(format="da-lab: %(message)s")
    file = _tried(args.problem_file) if args.problem_file else None
    with listen(args.host, int(Limit("port", 0, 65535, whole=True).check(args.port))) as listener:
        manager = RunManager(args.cache_dir or user_cache_path("witsenhausen-lab"), _engines(args))
        server = create_server(create_app(manager, file), listener)
        sys.setswitchinterval(SWITCH_INTERVAL)
        with contextlib.closing(manager), contextlib.suppress(KeyboardInterrupt):
            url = _announce(args.host, listener.getsockname()[1])
            if not args.no_browser:
                threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
            # In a thread, because on Ctrl-C waitress itself would wait for requests to finish.
            serving = threading.Thread(target=server.run, daemon=True)
            serving.start()
            while serving.is_alive():
                serving.join(0.5)
    return 0
