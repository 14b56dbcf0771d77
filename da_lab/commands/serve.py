"""Start the Witsenhausen Lab dashboard."""

import contextlib
import logging
import sys
import threading
import webbrowser
from argparse import ArgumentParser, Namespace
from pathlib import Path

from da_core import Limit
from da_lab.commands import flags
from da_lab.runs.process import cores
from da_lab.runs.workers import DEFAULT_THREADS, MAX_WORKERS, Worker, process_workers, thread_workers
from da_lab.web.app import build_app
from da_lab.web.lab import open_lab
from da_lab.web.network import own_origin, shared_origins
from da_lab.web.server import create_server, listen

# Seconds between thread switches. A request needs the interpreter lock a dozen times, and by default would
# wait 5 ms for it each time while a run computes.
SWITCH_INTERVAL = 0.001


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="0.0.0.0 lets others on the network in")
    parser.add_argument("--port", default=8050, help="default 8050; 0 picks a free one")
    parser.add_argument("--no-browser", action="store_true", help="do not open the page")
    parser.add_argument("--cache-dir", type=Path, metavar="DIR", help="where finished runs are kept")
    flags.add_problem_file(parser)
    pool = parser.add_mutually_exclusive_group()
    pool.add_argument("--threads", metavar="N", help=f"compute runs on N threads; default {DEFAULT_THREADS}")
    pool.add_argument(
        "--processes", metavar="N", help="or in N processes; a shared server has one for each core by default"
    )


def _workers(args: Namespace, shared: bool) -> tuple[list[Worker], list[Worker]]:
    """The workers for runs, and the workers for phase maps. With --threads, no process is started."""
    if args.threads is not None:
        return thread_workers(args.threads), []
    count = min(cores(), MAX_WORKERS) if args.processes is None else args.processes
    if args.processes is None and not shared:
        return thread_workers(), process_workers(count, ready=False)
    workers = process_workers(count)
    return workers, workers


def _announce(url: str, shared_urls: list[str]) -> None:
    print(f"Witsenhausen Lab is at {url}")
    for address in shared_urls:
        print(f"Share this address with the class: {address}")
    print("Press Ctrl-C to stop.", flush=True)


def run(args: Namespace) -> int:
    logging.basicConfig(format="da-lab: %(message)s")
    with listen(args.host, int(Limit("port", 0, 65535, whole=True).check(args.port))) as listener:
        port = listener.getsockname()[1]
        shared = shared_origins(args.host, port)
        lab = open_lab(args.problem_file, args.cache_dir, *_workers(args, bool(shared)))
        app = build_app(lab, shared)
        server = create_server(app.server, listener)
        sys.setswitchinterval(SWITCH_INTERVAL)
        with contextlib.closing(lab.scheduler), contextlib.suppress(KeyboardInterrupt):
            path = app.config.routes_pathname_prefix
            url = own_origin(args.host, port) + path
            _announce(url, [origin + path for origin in shared])
            if not args.no_browser:
                threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
            # Serve in a thread, because on Ctrl-C waitress itself would wait for requests to finish.
            serving = threading.Thread(target=server.run, daemon=True)
            serving.start()
            while serving.is_alive():
                serving.join(0.5)
    return 0
