import os
import subprocess
import sys
from pathlib import Path

# In a process of its own, since the limit is the process's. The run that sets it ends before the other.
TWO_RUNS = """
import sys, threading, time
from threadpoolctl import threadpool_info
from da_lab.runs import RunManager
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
manager = RunManager(sys.argv[1], [InPlace(engine), InPlace(engine)])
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


def test_runs_hold_blas_to_one_thread_and_give_it_back(tmp_path):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    command = [sys.executable, "-c", TWO_RUNS, tmp_path]
    ended = subprocess.run(
        command, cwd=Path(__file__).parents[1], env=environment, capture_output=True, text=True
    )
    assert (ended.returncode, ended.stderr) == (0, "")
