"""The server's memory while one visitor opens run after run of the plane, each with Phases.

Arguments that are not listed here go to `da-lab`, such as --processes 2.
"""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from checkouts import HERE, megabytes, serving, serving_by_gunicorn
from classroom import Client

PHASES = ["branches", "leading-mapping", "trials", "levels"]
# Seconds between two requests of the visitor, and between two readings of the memory.
POLL = 0.2


def visit(url: str, settings: dict) -> None:
    """Watch a run in the Phases view until every frame and its branches have arrived."""
    client, have = Client(url, "visitor", PHASES), 0
    run = client.join(settings)
    while True:
        answer = client.poll(run, settings, have)
        have += len(answer["frames"])
        if answer["state"] in ("error", "stopped"):
            raise RuntimeError(f"{settings}: {answer['message']}")
        if answer["state"] == "done" and have == answer["total"] and not answer["awaited"]:
            return
        time.sleep(POLL)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--runs", type=int, default=20, metavar="N", help="each with its own seed; default 20"
    )
    parser.add_argument("--gunicorn", action="store_true", help="serve by gunicorn, with 12 threads")
    parser.add_argument("--checkout", type=Path, default=HERE, metavar="DIR", help="default: this one")
    args, rest = parser.parse_known_args()
    served = serving_by_gunicorn(args.checkout) if args.gunicorn else serving(args.checkout, rest)
    with served as (url, server, cache), ThreadPoolExecutor(1) as visitor:
        print("| Runs | MB afterwards | Peak MB | MB of cache |\n|---|---|---|---|")
        print(f"| 0 | {megabytes(server):.0f} | | |")
        for count in range(1, args.runs + 1):
            visiting, peak = visitor.submit(visit, url, {"problem": "plane", "seed": count}), 0.0
            while not visiting.done():
                peak = max(peak, megabytes(server))
                time.sleep(POLL)
            visiting.result()
            stored = sum(path.stat().st_size for path in cache.rglob("*")) / 2**20
            print(f"| {count} | {megabytes(server):.0f} | {peak:.0f} | {stored:.0f} |", flush=True)


if __name__ == "__main__":
    main()
