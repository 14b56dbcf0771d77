"""What the server can do. The page's callbacks and the routes are both thin covers over this."""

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
from da_lab.runs import Run, RunManager
from da_lab.runs.saved import read_run
from da_lab.runs.workers import Worker
from da_lab.scoring.builtin import Scored, score
from da_lab.scoring.own_problem import Rescored
from da_lab.settings import Settings
from da_lab.sweeps import Point
from da_lab.sweeps.background import Background
from da_lab.sweeps.grid import coarse_first, combinations
from da_lab.sweeps.studies import Solved, Study, outcome
from da_lab.web.serving.disconnect import visitor_left

if TYPE_CHECKING:
    from da_lab.exports.export import Export

# About a minute and a half of one core. Larger sweeps are for the command line.
MOST_MAP_POINTS = 150
# Of a student's staircase.
MOST_LEVELS = 12
FURTHEST = 200
# One for each problem whose temperature someone holds.
MOST_THERMOMETERS = 32


def plain_problem(given: Mapping[str, Any]) -> da_core.Witsenhausen:
    """Witsenhausen's problem at the k and σ of `given`."""
    return da_core.Witsenhausen(**{name: given[name] for name in ("k", "sigma") if name in given})


def _numbers(given: Any, name: str, low: float) -> list[float]:
    if not (isinstance(given, list) and len(given) <= MOST_LEVELS):
        raise InputError(f"{name}s must be a list of at most {MOST_LEVELS} numbers.")
    return [Limit(f"{name} {place}", low, FURTHEST).check(value) for place, value in enumerate(given, 1)]


def staircase(levels: Any, thresholds: Any) -> da_core.Policy:
    """A student's odd staircase, from numbers or text."""
    levels, thresholds = _numbers(levels, "level", -FURTHEST), _numbers(thresholds, "threshold", 0.01)
    if sorted(set(thresholds)) != thresholds:
        raise InputError("Each threshold must be above the one before it.")
    return da_core.Policy(da_core.PiecewiseAffine.odd(thresholds, levels, [0] * len(levels)))


class Lab:
    """One server's runs and sweeps, and the kinds of problem that it offers."""

    def __init__(
        self, manager: RunManager, kinds: Sequence[Kind] = SHIPPED, crew: Sequence[Worker] = ()
    ) -> None:
        """A `crew` computes the maps; without one, a thread does."""
        self.manager, self.kinds = manager, kinds
        self._background = Background(manager, crew)
        self._thermometers = lru_cache(MOST_THERMOMETERS)(
            lambda kind, problem: da_core.Thermometer(kind.stated(problem))
        )
        self._progress: dict[str, float] = {}  # of the exports under way, by watcher

    def join(self, given: Mapping[str, Any], watcher: str) -> Run:
        return self.manager.join(Settings.parse(given, self.kinds), watcher)

    def foreign(self, settings: Settings) -> bool:
        """Whether a run from a file is one that this server's sliders cannot describe."""
        return not any(kind.offers(settings.problem) for kind in self.kinds)

    @contextmanager
    def heavy(self) -> Iterator[Callable[[], bool]]:
        """Hold this around computation inside a request. It gives the `stop` for that work."""
        with self.manager.heavy(left := visitor_left()):
            yield left

    def frame_of(self, problem: da_core.BuiltinProblem, policy: da_core.Policy) -> Frame:
        with self.heavy() as stop:
            return da_core.frame_of(problem, policy, stop=stop)

    def improve(self, problem: da_core.BuiltinProblem, policy: da_core.Policy) -> Frame:
        with self.heavy() as stop:
            *_, last = da_core.improve(problem, policy, stop=stop)
        return last

    def bring_in(
        self, read: Callable[[], bytes], name: str, column: str | None, given: Mapping[str, Any]
    ) -> Run | Scored | Rescored:
        """Open a run file, or score a controller. One that names no k and σ takes those of `given`.

        `read` gives the file. It is called only once the request has its turn, so few files are held at once.
        """
        if name.lower().endswith(".py"):
            raise InputError("The page never loads code. Start da-lab with --problem-file instead.")
        with self.heavy() as stop:
            if is_run_file(data := read()):
                return self.manager.adopt(*read_run(data, stop, self.kinds))
            return score(
                data, name, column=column or None, otherwise=plain_problem(given), kinds=self.kinds, stop=stop
            )

    def thermometer(self, settings: Settings) -> da_core.Thermometer:
        return self._thermometers(settings.kind, settings.problem)

    def hold(self, settings: Settings, frame: Frame, temperature: Any, trials: int) -> Frame:
        """`trials` seeds the trial moves; 0 means none."""
        with self.heavy():
            return self.thermometer(settings).hold(frame, temperature, trials=trials > 0, seed=trials)

    def study(self, studies: Sequence[Study], watcher: str) -> dict[Study, Any]:
        """The outcomes so far. The rest are worked on, between runs, while this is called."""
        return self._background.watch(watcher, studies)

    def known(self, studies: Sequence[Study]) -> dict[Study, Any]:
        """The outcomes so far, without asking for more."""
        return {study: found for study in studies if (found := self._background.known(study)) is not None}

    def studied(self, export: "Export") -> "Export":
        """One study is done now. Many would take minutes, so the figure has those that the page has."""
        studies = export.studies
        if not (found := self.known(studies)) and len(studies) > 1:
            raise InputError(
                "That plot has not been computed yet. Draw it on the page first, in Map or Compare."
            )
        if studies and not found:
            found = {studies[0]: outcome(studies[0], visitor_left())}
            self._background.keep(studies[0], found[studies[0]])
        return export.with_found(found)

    def export(self, export: "Export", watcher: str) -> bytes:
        def progress(share: float) -> None:
            if stop():
                raise da_core.Stopped
            self._progress[watcher] = share

        try:
            with self.heavy() as stop:
                return self.studied(export).content(progress)
        finally:
            self._progress.pop(watcher, None)

    def export_progress(self, watcher: str) -> float:
        return self._progress.get(watcher, 0.0)

    def map(self, given: Mapping[str, Any], watcher: str) -> list[Point]:
        """Every point of a sweep, which goes on while this is called. Unsolved points have no numbers."""
        wanted = combinations(given, self.kinds, MOST_MAP_POINTS)
        found = self.study(list(map(Solved, coarse_first(wanted))), watcher)
        points = ((settings, found.get(Solved(settings), Point(settings))) for settings in wanted)
        return [
            each if isinstance(each, Point) else Point.failed(settings, each) for settings, each in points
        ]


def open_lab(
    problem_file: str | PathLike[str] | None,
    cache_dir: str | PathLike[str] | None,
    workers: Sequence[Worker],
    crew: Sequence[Worker] = (),
) -> Lab:
    kinds = offered_kinds(problem_file)
    if problem_file is not None:
        # One frame, so that most mistakes in the file show where the server was started.
        next(Settings.parse({}, kinds).frames())
    return Lab(RunManager(Path(cache_dir or user_cache_path("witsenhausen-lab")), workers), kinds, crew)
