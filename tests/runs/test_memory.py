import os
import platform
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from da_core import Contest
from da_lab.runs.lru_cache import LruCache, size_in_bytes
from da_lab.runs.run import Run
from da_lab.runs.scheduler import Scheduler
from da_lab.settings import Settings

MB = 2**20


def test_a_size_counts_contests_and_counts_a_shared_array_once(frames_of):
    frame = frames_of({"method": "descent"})[0]
    mapping = replace(frame.mappings[0], density=np.ones(MB // 4))
    trial = replace(frame, mappings=(mapping, replace(mapping, name="g2")))
    contested = replace(frame, contest=Contest(holder=frame, trials=(trial,), path=(trial,)))
    plain, larger = (size_in_bytes(Run("", Settings.parse({}), [each])) for each in (frame, contested))
    assert larger - plain == pytest.approx(MB, rel=0.01)
    assert size_in_bytes(np.zeros(MB, np.uint8)[:5]) > MB


def test_the_least_recently_used_go_first_but_never_the_latest():
    cache = LruCache(3.5 * MB)
    for key in "abca":
        cache.put(key, bytes(MB))
    cache.get("b")
    cache.put("d", bytes(MB))
    assert [key for key in "abcd" if key in cache] == ["a", "b", "d"]
    cache.put("e", bytes(4 * MB))
    assert [key for key in "abcde" if key in cache] == ["e"]


@dataclass(frozen=True)
class Numbered:
    number: int


def test_outcomes_of_studies_are_kept_by_their_bytes(tmp_path):
    outcomes = Scheduler(tmp_path, []).outcomes
    for number in range(10):
        outcomes.put(Numbered(number), np.empty(15 * MB, np.uint8))
    assert [number for number in range(10) if outcomes.get(Numbered(number)) is not None] == [7, 8, 9]


# Twelve threads allocate at the same time. glibc then reports each of its arenas.
ARENAS = """
import ctypes, sys, threading
import da_lab

da_lab.create_app(cache_dir=sys.argv[1])
together = threading.Barrier(12)
threads = [threading.Thread(target=lambda: (bytearray(9999), together.wait())) for _ in range(12)]
for action in (threading.Thread.start, threading.Thread.join):
    for thread in threads:
        action(thread)
ctypes.CDLL(None).malloc_stats()
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc has these arenas")
@pytest.mark.parametrize(("chosen", "arenas"), [({}, 1), ({"MALLOC_ARENA_MAX": "3"}, 3)])
def test_the_threads_of_an_app_share_one_arena_unless_its_host_chooses(chosen, arenas, tmp_path):
    environment = {name: value for name, value in os.environ.items() if "MALLOC" not in name} | chosen
    command = [sys.executable, "-c", ARENAS, tmp_path]
    ended = subprocess.run(
        command, cwd=Path(__file__).parents[2], env=environment, capture_output=True, text=True, check=True
    )
    assert ended.stderr.count("Arena ") == arenas
