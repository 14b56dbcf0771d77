"""What the server can do. The page's callbacks and the routes are both thin layers over `Lab`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from platformdirs import user_cache_path

import da_core
from da_core import Frame, InputError, Limit
from da_lab.formats.runs.run_file import is_run_file
from da_lab.problems import SHIPPED, offered_kinds
from da_lab.problems.kind import Kind
from da_lab.runs.files import read_run
from da_lab.runs.run import Run
from da_lab.runs.scheduler import Scheduler
from da_lab.runs.study import Study, outcome
from da_lab.runs.workers import Worker
from da_lab.scoring.builtin import BuiltinScore, score
from da_lab.scoring.own_problem import OwnProblemScore
from da_lab.settings import Settings
from da_lab.sweeps import Point
from da_lab.sweeps.grid import coarse_first, combinations
from da_lab.sweeps.studies import Solved
from da_lab.web.serving.disconnect import disconnect_check

if TYPE_CHECKING:
    from da_lab.exports.export import Export

# A map of this many points takes one core about 90 seconds. Larger sweeps are for the command line.
MAX_MAP_POINTS = 150
# The limits of a student's staircase: its number of levels, and the size of a level or threshold.
MAX_LEVELS = 12
MAX_STAIRCASE_VALUE = 200
# The cache has one thermometer for each problem whose temperature someone is holding.
MAX_THERMOMETERS = 32


def witsenhausen_problem(given: Mapping[str, Any]) -> da_core.Witsenhausen:
    """Witsenhausen's problem, with no side channel, at the k and σ of some settings."""
    return da_core.Witsenhausen(**{name: given[name] for name in ("k", "sigma") if name in given})


def _parse_numbers(given: Any, name: str, low: float) -> list[float]:
    if not (isinstance(given, list) and len(given) <= MAX_LEVELS):
        raise InputError(f"{name}s must be a list of at most {MAX_LEVELS} numbers.")
    return [
        Limit(f"{name} {number}", low, MAX_STAIRCASE_VALUE).check(value)
        for number, value in enumerate(given, 1)
    ]


def staircase_policy(levels: Any, thresholds: Any) -> da_core.Policy:
    """A student's odd staircase as a policy. The levels and thresholds are numbers or text."""
    levels, thresholds = (
        _parse_numbers(levels, "level", -MAX_STAIRCASE_VALUE),
        _parse_numbers(thresholds, "threshold", 0.01),
    )
    if sorted(set(thresholds)) != thresholds:
        raise InputError("Each threshold must be above the one before it.")
    return da_core.Policy(da_core.PiecewiseAffine.odd(thresholds, levels, [0] * len(levels)))


class Lab:
    """One server's runs and sweeps, and the kinds of problem that it offers."""

    def __init__(self, scheduler: Scheduler, kinds: Sequence[Kind] = SHIPPED) -> None:
        self.scheduler, self.kinds = scheduler, kinds
        self._thermometers = lru_cache(MAX_THERMOMETERS)(
            lambda kind, problem: da_core.Thermometer(kind.engine_problem(problem))
        )
        # The finished share of each export that is under way, by watcher.
        self._export_progress: dict[str, float] = {}

    def join(self, given: Mapping[str, Any], watcher: str) -> Run:
        return self.scheduler.join(Settings.parse(given, self.kinds), watcher)

    def is_foreign(self, settings: Settings) -> bool:
        """Whether a run from a file is of a problem that this server's sliders cannot describe."""
        return not any(kind.offers(settings.problem) for kind in self.kinds)

    @contextmanager
    def compute_slot(self) -> Iterator[Callable[[], bool]]:
        """Wait for one of the few slots for computing inside a request.

        Yields the `stop` function for that work, which returns True once the client has disconnected.
        """
        with self.scheduler.limiter.computing(stop := disconnect_check()):
            yield stop

    def frame_of(self, problem: da_core.BuiltinProblem, policy: da_core.Policy) -> Frame:
        with self.compute_slot() as stop:
            return da_core.frame_of(problem, policy, stop=stop)

    def improve(self, problem: da_core.BuiltinProblem, policy: da_core.Policy) -> Frame:
        with self.compute_slot() as stop:
            *_, last = da_core.improve(problem, policy, stop=stop)
        return last

    def import_file(
        self, read: Callable[[], bytes], name: str, column: str | None, given: Mapping[str, Any]
    ) -> Run | BuiltinScore | OwnProblemScore:
        """Open a run file, or score a controller. If the file names no k and σ, those of `given` apply.

        `read` returns the file. It is called only once the request has a slot, so few files are in memory at
        once.
        """
        if name.lower().endswith(".py"):
            raise InputError("The page never loads code. Start da-lab with --problem-file instead.")
        with self.compute_slot() as stop:
            if is_run_file(data := read()):
                return self.scheduler.adopt(*read_run(data, stop, self.kinds))
            return score(
                data,
                name,
                column=column or None,
                default_setting=witsenhausen_problem(given),
                kinds=self.kinds,
                stop=stop,
            )

    def thermometer(self, settings: Settings) -> da_core.Thermometer:
        return self._thermometers(settings.kind, settings.problem)

    def hold(self, settings: Settings, frame: Frame, temperature: Any, trials: int) -> Frame:
        """Relax a frame at a temperature. `trials` seeds the trial moves, and 0 means that there are none."""
        with self.compute_slot():
            return self.thermometer(settings).hold(frame, temperature, trials=trials > 0, seed=trials)

    def request_studies(self, studies: Sequence[Study], watcher: str) -> dict[Study, Any]:
        """Return the outcomes of the studies that are finished.

        The others are computed between runs, for as long as the watcher keeps calling this.
        """
        return self.scheduler.watch_studies(watcher, studies)

    def finished_studies(self, studies: Sequence[Study]) -> dict[Study, Any]:
        """Return the outcomes of the studies that are finished, without starting any others."""
        return {
            study: found for study in studies if (found := self.scheduler.outcomes.get(study)) is not None
        }

    def with_studies(self, export: "Export") -> "Export":
        """Give an export the studies that its plot needs.

        A single study is computed now. Several would take minutes, so the export gets only the finished ones.
        """
        studies = export.studies
        if not (found := self.finished_studies(studies)) and len(studies) > 1:
            raise InputError(
                "That plot has not been computed yet. Draw it on the page first, in Map or Compare."
            )
        if studies and not found:
            found = {studies[0]: outcome(studies[0], disconnect_check())}
            self.scheduler.outcomes.put(studies[0], found[studies[0]])
        return export.with_outcomes(found)

    def export(self, export: "Export", watcher: str) -> bytes:
        def progress(share: float) -> None:
            if stop():
                raise da_core.Stopped
            self._export_progress[watcher] = share

        try:
            with self.compute_slot() as stop:
                return self.with_studies(export).content(progress)
        finally:
            self._export_progress.pop(watcher, None)

    def export_progress(self, watcher: str) -> float:
        return self._export_progress.get(watcher, 0.0)

    def sweep_points(self, given: Mapping[str, Any], watcher: str) -> list[Point]:
        """Every point of a sweep, which goes on while this is called. Unsolved points have no numbers."""
        wanted = combinations(given, self.kinds, MAX_MAP_POINTS)
        found = self.request_studies(list(map(Solved, coarse_first(wanted))), watcher)
        points = ((settings, found.get(Solved(settings), Point(settings))) for settings in wanted)
        return [
            each if isinstance(each, Point) else Point.failed(settings, each) for settings, each in points
        ]


def open_lab(
    problem_file: str | PathLike[str] | None,
    cache_dir: str | PathLike[str] | None,
    workers: Sequence[Worker],
    batch_workers: Sequence[Worker] = (),
) -> Lab:
    kinds = offered_kinds(problem_file)
    if problem_file is not None:
        # Computing one frame shows most mistakes in the file at once, where the server was started.
        next(Settings.parse({}, kinds).frames())
    return Lab(
        Scheduler(Path(cache_dir or user_cache_path("witsenhausen-lab")), workers, batch_workers), kinds
    )
