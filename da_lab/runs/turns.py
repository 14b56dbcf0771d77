"""Which run a worker goes on with.

Runs wait in order of arrival, except that a much shorter one need not wait for a long one to end.
It joins that run's worker, and has most of the turns. Runs of like length gain nothing by sharing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from da_lab.runs.run import Run
from da_lab.runs.workers import Worker

# A run joins a busy worker if it should take at most this share of the time of each run there.
MUCH_SHORTER = 0.5
# One turn in so many goes to the run that has waited longest for one, however long it is.
SHARED_TURN = 8


@dataclass(eq=False)
class Seat:
    """A worker, its runs with the seconds that each has had, and how many turns it has given."""

    worker: Worker
    used: dict[Run, float] = field(default_factory=dict)  # the one that has waited longest first
    turns: int = 0

    def length(self, run: Run) -> float:
        return max(run.settings.expected_seconds, self.used[run])

    @property
    def room(self) -> float:
        """The most seconds that a run may be expected to take, if it is to join."""
        return MUCH_SHORTER * min(map(self.length, self.used), default=float("inf"))

    def admit(self, queue: Sequence[Run], seats: Sequence["Seat"]) -> None:
        """Take the first run that fits, unless another seat has more room."""
        room = self.room
        run = next((run for run in queue if run.settings.expected_seconds <= room), None)
        if run and room >= max(seat.room for seat in seats):
            self.used[run], run.state = 0.0, "running"

    def next_run(self) -> Run:
        self.turns += 1
        begun = all(run.frames for run in self.used)
        return (
            next(iter(self.used))
            if begun and not self.turns % SHARED_TURN
            else min(self.used, key=self.length)
        )

    def charge(self, run: Run, seconds: float) -> None:
        self.used[run] = self.used.pop(run) + seconds
