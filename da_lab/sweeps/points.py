"""Solving the points of a sweep."""

from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from dataclasses import dataclass, replace

import da_core
from da_lab.blas import one_thread
from da_lab.formats.sweeps.sweep_csv import SweepRow
from da_lab.problems import BUILTIN
from da_lab.problems.kind import Kind
from da_lab.problems.witsenhausen import gain_over
from da_lab.settings import Settings


@dataclass(frozen=True)
class Point:
    """What a sweep keeps of a run. If it failed, `error` says why and the numbers are None.

    `gain` is the share of the best linear cost that the run saved, counting the λ term on both sides.
    `gain`, `linear_cost` and `steps` are None for a problem file. `models` and `status` are those of the
    last frame and its result.
    """

    settings: Settings
    cost: float | None = None
    error_estimate: float | None = None
    linear_cost: float | None = None
    gain: float | None = None
    steps: float | None = None
    side_power: float | None = None
    error: str = ""
    models: int | None = None
    status: da_core.Status | None = None

    @property
    def pending(self) -> bool:
        """Whether the point has neither been solved nor failed."""
        return self.cost is None and not self.error

    @classmethod
    def of(cls, settings: Settings, last: da_core.Frame) -> "Point":
        assert last.result is not None
        point = cls(
            settings, last.cost, last.result.error_estimate, models=last.models, status=last.result.status
        )
        if not settings.kind.has_policy:
            return point
        linear = da_core.linear_cost(settings.problem)
        gain = max(gain_over(linear, last.objective), 0.0)
        return replace(point, linear_cost=linear, gain=gain, steps=last.steps, side_power=last.side_power)

    @classmethod
    def failed(cls, settings: Settings, error: Exception) -> "Point":
        return cls(settings, error=" ".join(f"{type(error).__name__}: {error}".split()))


def to_row(point: Point) -> SweepRow:
    return SweepRow(point.settings.as_dict(), vars(point))


def from_row(row: SweepRow, kinds: Sequence[Kind] = BUILTIN) -> Point:
    return Point(Settings.parse(row.settings, kinds), **row.outcome)


def solve_point(settings: Settings) -> Point:
    with one_thread():
        return Point.of(settings, next(frame for frame in settings.frames(pictures=False) if frame.result))


def _submit(executor: Executor, settings: Settings) -> Future[Point]:
    try:
        return executor.submit(solve_point, settings)
    except BrokenExecutor as error:
        refused: Future[Point] = Future()
        refused.set_exception(error)
        return refused


def _outcome(future: Future[Point], settings: Settings) -> Point:
    try:
        return future.result()
    except Exception as error:
        return Point.failed(settings, error)


def sweep(settings: Iterable[Settings], executor: Executor) -> Generator[Point, None, None]:
    """Yield a `Point` for each setting as it finishes. Closing the iterator cancels those that wait."""
    futures = {}
    try:
        for one in settings:
            futures[_submit(executor, one)] = one
        for future in as_completed(futures):
            yield _outcome(future, futures[future])
    finally:
        for future in futures:
            future.cancel()
