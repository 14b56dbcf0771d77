import os
import subprocess
import sys
from ctypes.util import find_library
from pathlib import Path

import pytest

# In a process of its own, since the limit is the process's. The run that sets it ends before the other.
TWO_RUNS = """
import sys, threading, time
from threadpoolctl import threadpool_info
from da_lab.runs.scheduler import Scheduler
from da_lab.settings import Settings
from tests.workers import InPlace

def threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

def engine(settings, stop):
    started.release()
    gates[settings.seed].wait()
    seen.append(threads())
    yield from ()

before, seen, started = threads(), [], threading.Semaphore(0)
gates, runs = [threading.Event(), threading.Event()], []
manager = Scheduler(sys.argv[1], [InPlace(engine), InPlace(engine)])
for seed in range(2):
    runs.append(manager.join(Settings.parse({"seed": seed}), str(seed)))
    started.acquire()
for gate, run in zip(gates, runs):
    gate.set()
    while run.live:
        time.sleep(0.01)
assert len(seen) == 2 and all(counts <= {1} for counts in seen), seen
assert threads() == before, threads()
"""
# OpenMP has a limit for each thread, as MKL has, and an OpenMP build of OpenBLAS follows it.
TWO_THREADS = """
import ctypes, sys
from concurrent.futures import ThreadPoolExecutor
from da_lab.blas import one_thread

openmp = ctypes.CDLL(sys.argv[1])

def before_within_and_after(own):
    openmp.omp_set_num_threads(own)
    with one_thread():
        with one_thread():
            pass
        within = openmp.omp_get_max_threads()
    return own, within, openmp.omp_get_max_threads()

assert before_within_and_after(3) == (3, 1, 3)
with one_thread(), ThreadPoolExecutor(1) as other:
    assert other.submit(before_within_and_after, 5).result() == (5, 1, 5)
    assert openmp.omp_get_max_threads() == 1
assert openmp.omp_get_max_threads() == 3
"""


def succeeds(program, argument):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    command = [sys.executable, "-c", program, argument]
    ended = subprocess.run(
        command, cwd=Path(__file__).parents[1], env=environment, capture_output=True, text=True
    )
    assert (ended.returncode, ended.stderr) == (0, "")


def test_runs_hold_blas_to_one_thread_and_give_it_back(tmp_path):
    succeeds(TWO_RUNS, tmp_path)


@pytest.mark.skipif(not find_library("gomp"), reason="needs GCC's OpenMP library")
def test_a_limit_that_each_thread_has_is_held_and_given_back():
    succeeds(TWO_THREADS, find_library("gomp"))
