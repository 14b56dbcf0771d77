"""Workers and tasks for tests. A worker's process must be able to import the tasks."""

import itertools
import os
import time
from functools import partial

from da_lab.runs.workers import ThreadWorker


class InPlace(ThreadWorker):
    """It calls `engine(settings, stop)` in place of a run's own."""

    def __init__(self, engine):
        super().__init__()
        self.engine = engine

    def advance(self, name, task):
        return super().advance(name, partial(self.engine, task.__self__))


def to_the_end(worker, task):
    results = []
    while not (progress := worker.advance("task", task)).ended:
        results += progress.results
    assert not progress.error
    return results + progress.results


def counting(stop):
    for number in itertools.count():
        if stop():
            return
        time.sleep(0.005)
        yield number


def dying(stop):
    os._exit(1)
