"""Thirty clients start different runs at once, against a real server on loopback.

Arguments other than --soak and --api go to the server, such as --processes 2.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import quantiles

import psutil

APP = Path(__file__).parents[1] / "app.py"
CLIENTS = 30
# A client gives up after this many seconds, which bounds the benchmark.
DEADLINE = 240
LIVE = ["mapping-1", "mapping-2", "temperature", "cost"]


class Client:
    """Polls as the page does, and records how long each request for frames takes."""

    def __init__(self, url: str, name: str) -> None:
        self.url, self.name, self.waits, self.known = url, name, [], 0

    def ask(self, path: str, body: dict | None = None) -> dict:
        data = body and json.dumps(body).encode()
        request = urllib.request.Request(f"{self.url}{path}", data, {"Content-Type": "application/json"})
        with urllib.request.urlopen(request, timeout=30) as response:
            return json.load(response)

    def join(self, settings: dict) -> str:
        return self.ask("api/runs", {"watcher": self.name, "settings": settings})["id"]

    def poll(self, run: str, settings: dict, have: int) -> dict:
        page = {"watcher": self.name, "id": run, "settings": settings, "count": self.known, "choices": {}}
        wanted = {"plots": LIVE, "follow": True, "start": have, "stop": 10**6, "known": self.known}
        answer = self.ask("_lab/stream", page | wanted | {"look": {"theme": "light", "size": 14}})
        self.known = answer["total"]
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
                time.sleep(0.5 if answer["place"] > 1 else 0.12 if have else 0.03)
        raise TimeoutError(settings)


class ApiClient(Client):
    """Polls for raw frames, as another program would."""

    def poll(self, run: str, settings: dict, have: int) -> dict:
        return self.ask(f"api/runs/{run}?watcher={self.name}&from={have}")


def megabytes(server: psutil.Process) -> float:
    return sum(process.memory_info().rss for process in (server, *server.children(True))) / 2**20


def measure(url: str, server: psutil.Process, cache: Path, soak: int, kind: type[Client]) -> None:
    print(f"Alone: first frame after {kind(url, 'alone').run({})[0]:.2f} s")
    print(f"Cached: every frame after {kind(url, 'again').run({})[1]:.2f} s")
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
    print(f"Class: all done after {max(run.result()[1] for run in runs):.0f} s, and no request failed")
    print(
        f"  frame requests, 95th percentile: {1000 * quantiles(waits, n=20)[-1]:.0f} ms; peak {peak:.0f} MB"
    )
    for number in range(1, soak + 1):
        kind(url, "soak").run({"method": "perturbation", "seed": number, "cooling": 0.7})
        if number % 100 == 0:
            stored = sum(path.stat().st_size for path in cache.rglob("*")) / 2**20
            print(f"After {number} more runs: {megabytes(server):.0f} MB of memory, {stored:.0f} MB of cache")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--soak", type=int, default=0, metavar="N", help="then N short runs, to watch memory")
    parser.add_argument(
        "--api", action="store_true", help="poll the routes under /api, not the page's stream"
    )
    args, rest = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, str(APP), "--no-browser", "--port", "0", "--cache-dir", cache, *rest]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                url = re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
                time.sleep(2)  # for any worker processes to start
                measure(
                    url, psutil.Process(server.pid), Path(cache), args.soak, ApiClient if args.api else Client
                )
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
