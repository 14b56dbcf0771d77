"""A worker with the jobs that share its time, and the rule for which job gets the next slice.

Runs wait in order of arrival, except that a much shorter one need not wait for a long one to end. It joins
that run's worker, where the shortest job goes first. Runs of like length would gain nothing by sharing.
Studies share a worker round-robin.
"""

from dataclasses import dataclass, field

from da_lab.runs.run import Run
from da_lab.runs.study import Study
from da_lab.runs.workers import Task, Worker

# A run joins a busy worker if it should take at most this share of the time of each run there.
MUCH_SHORTER = 0.5
# One slice in this many goes to the run that has waited longest, so that a long run is never starved.
AGING_PERIOD = 8


@dataclass(eq=False)
class Job:
    """A run or a study on a worker, with the `seconds` that it has had. A study is for one `watcher`."""

    subject: Run | Study
    task: Task
    watcher: str = ""
    seconds: float = 0.0

    @property
    def length(self) -> float:
        """The seconds that the job is expected to take."""
        expected = self.subject.settings.expected_seconds if isinstance(self.subject, Run) else 0.0
        return max(expected, self.seconds)


@dataclass(eq=False)
class Slot:
    """A worker and its `jobs`, of which the one that has waited longest for a slice is first."""

    worker: Worker
    jobs: list[Job] = field(default_factory=list)
    slices: int = 0

    @property
    def runs(self) -> dict[Run, Job]:
        return {job.subject: job for job in self.jobs if isinstance(job.subject, Run)}

    @property
    def room(self) -> float:
        """The most seconds that a run may be expected to take, if it is to join."""
        return MUCH_SHORTER * min((job.length for job in self.runs.values()), default=float("inf"))

    def next_run(self) -> Job | None:
        if not (runs := self.runs):
            return None
        self.slices += 1
        aging = self.slices % AGING_PERIOD == 0 and all(run.frames for run in runs)
        return next(iter(runs.values())) if aging else min(runs.values(), key=lambda job: job.length)

    def charge(self, job: Job, seconds: float) -> None:
        """Note that the job has had a slice."""
        job.seconds += seconds
        self.jobs.remove(job)
        self.jobs.append(job)
