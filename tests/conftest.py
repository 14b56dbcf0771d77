import os
import re
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

from da_lab.blas import use_one_thread

use_one_thread()

import pytest

from da_lab.settings import Settings

ROOT = Path(__file__).parents[1]


@cache
def _frames(settings):
    return list(settings.frames())


@pytest.fixture(scope="session")
def frames_of():
    """The frames for settings named as in a URL, computed once."""
    return lambda given: _frames(Settings.parse(given))


@pytest.fixture(scope="session")
def until():
    def wait(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.01)

    return wait


class Server:
    """The real program, as a user starts it."""

    def __init__(self, cache_dir, *arguments, port=0):
        command = [
            sys.executable,
            ROOT / "app.py",
            "--no-browser",
            "--port",
            str(port),
            "--cache-dir",
            cache_dir,
        ]
        self.process = subprocess.Popen(
            [*command, *arguments], stdout=subprocess.PIPE, text=True, env=os.environ
        )
        self.url, self.port = re.search(r"http://[\d.]+:(\d+)/", self.process.stdout.readline()).group(0, 1)

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()


@pytest.fixture(scope="session")
def serve(tmp_path_factory):
    started = []

    def start(*arguments, port=0):
        started.append(Server(tmp_path_factory.mktemp("cache"), *arguments, port=port))
        return started[-1]

    yield start
    for server in started:
        server.kill()
