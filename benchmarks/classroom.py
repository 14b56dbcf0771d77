"""A class, two long runs and the default Map, against a real server on loopback.

Arguments that are not listed here go to the server, such as --host 0.0.0.0.
"""

import argparse
import json
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import quantiles

import psutil
from checkouts import HERE, add_flags, in_turn, megabytes, row, serving

CLIENTS = 30
# A client gives up after this many seconds, which bounds the benchmark.
DEADLINE = 240
LIVE = ["mapping-1", "mapping-2", "temperature", "cost"]
LONG = {"problem": "side-channel", "k": 5, "sigma": 20, "lambda": 1e-5, "cooling": 0.995}
MAP = {"k": "0.1:1:7", "sigma": "1:10:4"}
# Seconds after which a map should give a rough picture.
GLANCE = 5


class Client:
    """Polls as the page does, and records how long each request for frames takes."""

    def __init__(self, url: str, name: str, plots: list[str] = LIVE) -> None:
        self.url, self.name, self.plots = url, name, plots
        self.waits, self.known, self.awaited = [], 0, 0

    def ask(self, path: str, body: dict | None = None) -> dict:
        data = body and json.dumps(body).encode()
        request = urllib.request.Request(f"{self.url}{path}", data, {"Content-Type": "application/json"})
        with urllib.request.urlopen(request, timeout=30) as response:
            return json.load(response)

    def join(self, settings: dict) -> str:
        return self.ask("api/runs", {"watcher": self.name, "settings": settings})["id"]

    def poll(self, run: str, settings: dict, have: int) -> dict:
        page = {"watcher": self.name, "id": run, "settings": settings, "count": self.known, "choices": {}}
        wanted = {"plots": self.plots, "follow": True, "start": have, "stop": 10**6, "known": self.known}
        more = {"awaited": self.awaited, "look": {"theme": "light", "size": 14}}
        answer = self.ask("_lab/stream", page | wanted | more)
        self.known, self.awaited = answer["total"], answer["awaited"]
        return answer

    def run(self, settings: dict) -> tuple[float, float]:
        """Seconds to the first frame, and to the last."""
        start, first, have = time.perf_counter(), None, 0
        run = self.join(settings)
        while (asked := time.perf_counter()) < start + DEADLINE:
            answer = self.poll(run, settings, have)
            now = time.perf_counter()
            self.waits.append(now - asked)
            have += len(answer["frames"])
            first = first or (have and now - start)
            if answer["state"] in ("error", "stopped"):
                raise RuntimeError(f"{settings}: {answer}")
            if have == answer["total"]:
                if answer["state"] == "done":
                    return first, now - start
                in_queue = min(max(0.5, 0.15 * answer["place"]), 3)
                time.sleep(in_queue if answer["place"] > 1 else 0.12 if have else 0.03)
        raise TimeoutError(settings)


class ApiClient(Client):
    """Polls for raw frames, as another program would."""

    def poll(self, run: str, settings: dict, have: int) -> dict:
        return self.ask(f"api/runs/{run}?watcher={self.name}&from={have}")


def alone(url: str, _: psutil.Process, kind: type[Client]) -> list[float]:
    """Seconds to the first frame, to the last, and to the last once it is cached"""
    return [*kind(url, "alone").run({}), kind(url, "again").run({})[1]]


def crowd(url: str, server: psutil.Process, kind: type[Client]) -> list[float]:
    """Seconds for thirty different runs, ms a request (95th percentile), peak MB"""
    clients, peak = [kind(url, str(number)) for number in range(CLIENTS)], 0.0
    with ThreadPoolExecutor(CLIENTS) as pool:
        runs = [
            pool.submit(client.run, {"k": 0.1 + 0.03 * n, "sigma": 1 + n % 10})
            for n, client in enumerate(clients)
        ]
        while not all(run.done() for run in runs):
            peak = max(peak, megabytes(server))
            time.sleep(0.5)
    waits = [wait for client in clients for wait in client.waits]
    return [max(run.result()[1] for run in runs), 1000 * quantiles(waits, n=20)[-1], peak]


def passing(url: str, _: psutil.Process, kind: type[Client]) -> list[float]:
    """Seconds to a default run's first frame and its last, beside two very long runs"""
    for seed in range(2):
        kind(url, f"long {seed}").join(LONG | {"seed": seed})
    time.sleep(1)
    return list(kind(url, "short").run({}))


def gain_map(url: str, _: psutil.Process, kind: type[Client]) -> list[float]:
    """Seconds for the default Map, and its points of 28 that are solved after 5 s"""
    start, early = time.perf_counter(), 0
    while (answer := kind(url, "map").ask("api/map", {"watcher": "map", "settings": MAP}))["left"]:
        if (spent := time.perf_counter() - start) > DEADLINE:
            raise TimeoutError(MAP)
        early = len(answer["points"]) - answer["left"] if spent < GLANCE else early
        time.sleep(0.1)
    return [time.perf_counter() - start, early]


SCENES = {
    "alone": (alone, [".2f"] * 3),
    "class": (crowd, [".1f", ".0f", ".0f"]),
    "passing": (passing, [".2f"] * 2),
    "map": (gain_map, [".1f", ".0f"]),
}


def soak(url: str, server: psutil.Process, cache: Path, count: int) -> None:
    for number in range(1, count + 1):
        Client(url, "soak").run({"method": "perturbation", "seed": number, "cooling": 0.7})
        if number % 100 == 0:
            stored = sum(path.stat().st_size for path in cache.rglob("*")) / 2**20
            print(f"After {number} runs: {megabytes(server):.0f} MB of memory, {stored:.0f} MB of cache")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=SCENES, default=SCENES, help="default: all")
    parser.add_argument("--soak", type=int, default=0, metavar="N", help="then N short runs, to watch memory")
    parser.add_argument("--api", action="store_true", help="poll /api, as is always done with --beside")
    add_flags(parser)
    args, rest = parser.parse_known_args()
    kind = ApiClient if args.api or args.beside else Client
    for scene, formats in map(SCENES.get, args.only):

        def measure(checkout: Path, scene=scene) -> list[float]:
            with serving(checkout, rest) as (url, server, _):
                return scene(url, server, kind)

        row(scene.__doc__, in_turn(args, measure), formats)
    if args.soak:
        with serving(HERE, rest) as served:
            soak(*served, args.soak)


if __name__ == "__main__":
    main()
