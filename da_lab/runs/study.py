"""What a study is: slow work that a plot needs beyond its run, such as a phase diagram."""

from collections.abc import Callable, Hashable
from typing import Any, Protocol

from da_core import Stopped
from da_lab.runs.store import RunStore

Stop = Callable[[], bool] | None


class Study(Hashable, Protocol):
    """A study is a value, so equal ones are computed once. `sweeps/studies.py` has the actual studies."""

    def compute(self, stop: Stop, store: RunStore | None) -> Any: ...


def outcome(study: Study, stop: Stop = None, store: RunStore | None = None) -> Any:
    """What the study computes, or the exception with which it failed."""
    try:
        return study.compute(stop, store)
    except Stopped:
        raise
    except Exception as error:
        return error.with_traceback(None)
