"""Solving the points of a sweep."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass

import da_core
from da_lab.blas import one_thread
from da_lab.formats.sweep_sheet import Row
from da_lab.problems.witsenhausen import gain_over
from da_lab.settings import Settings


@dataclass(frozen=True)
class Point:
    """What a sweep keeps of a run. If it failed, `error` says why and the numbers are None.

    `gain` is the share of the best linear cost that the run saved, counting the λ term on both sides.
    """

    settings: Settings
    cost: float | None = None
    error_estimate: float | None = None
    linear_cost: float | None = None
    gain: float | None = None
    steps: float | None = None
    side_power: float | None = None
    error: str = ""

    @property
    def pending(self) -> bool:
        """Whether it has neither been solved nor failed."""
        return self.cost is None and not self.error

    @classmethod
    def of(cls, settings: Settings, last: da_core.Frame) -> "Point":
        assert last.result is not None
        linear = da_core.linear_cost(settings.problem)
        gain = max(gain_over(linear, last.objective), 0.0)
        return cls(settings, last.cost, last.result.error_estimate, linear, gain, last.steps, last.side_power)

    @classmethod
    def failed(cls, settings: Settings, error: Exception) -> "Point":
        return cls(settings, error=" ".join(f"{type(error).__name__}: {error}".split()))


def to_row(point: Point) -> Row:
    return Row(point.settings.as_dict(), vars(point))


def from_row(row: Row) -> Point:
    return Point(Settings.parse(row.settings), **row.outcome)


def solve_point(settings: Settings) -> Point:
    with one_thread():
        return Point.of(settings, next(frame for frame in settings.frames() if frame.result))


def sweep(settings: Iterable[Settings], executor: Executor) -> Iterator[Point]:
    """Yield a `Point` for each setting as it finishes. Closing the iterator cancels those that wait."""
    futures = {executor.submit(solve_point, one): one for one in settings}
    try:
        for future in as_completed(futures):
            try:
                yield future.result()
            except Exception as error:
                yield Point.failed(futures[future], error)
    finally:
        for future in futures:
            future.cancel()
