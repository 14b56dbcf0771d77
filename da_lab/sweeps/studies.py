"""The studies that plots ask for. Each is a `runs.study.Study`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import da_core
from da_core import Crossing, Frame, PhaseDiagram, Witsenhausen
from da_lab.runs.lru_cache import size_in_bytes
from da_lab.runs.run import Run, run_id
from da_lab.runs.store import RunStore
from da_lab.runs.study import Stop
from da_lab.settings import Settings
from da_lab.sweeps.points import Point

# A larger run is not cached, since a few dozen of them would push everyone else's out.
MAX_CACHED_BYTES = 32 * 2**20


@dataclass(frozen=True)
class WholeRun:
    """The frames of a run. The run is cached if it may be, so that a click opens it at once."""

    settings: Settings

    def compute(self, stop: Stop, store: RunStore | None) -> list[Frame]:
        name, store = run_id(self.settings), store if self.settings.kind.cached else None
        if not (run := store.load(name) if store else None):
            run = Run(name, self.settings, list(self.settings.frames(stop)))
            if store and size_in_bytes(run) <= MAX_CACHED_BYTES:
                store.save(run)
        return list(run.frames)


@dataclass(frozen=True)
class LastFrame:
    """The last frame of a `WholeRun`."""

    settings: Settings

    def compute(self, stop: Stop, store: RunStore | None) -> Frame:
        return WholeRun(self.settings).compute(stop, store)[-1]


@dataclass(frozen=True)
class Solved:
    """The `Point` of a run, which is far smaller than its `LastFrame`."""

    settings: Settings

    def compute(self, stop: Stop, store: RunStore | None) -> Point:
        return Point.of(self.settings, LastFrame(self.settings).compute(stop, store))


@dataclass(frozen=True)
class Diagram:
    problem: Witsenhausen

    def compute(self, stop: Stop, store: RunStore | None) -> PhaseDiagram:
        return da_core.phase_diagram(self.problem, stop=stop)


@dataclass(frozen=True)
class DiagramOfRun:
    """The phase diagram of one run, from `firsts`, the first frame of each of its phases.

    `costs` tell the frames of a run file from those that this engine gives for the same settings.
    """

    settings: Settings
    costs: tuple[float, ...]
    firsts: Sequence[Frame] = field(compare=False)

    def compute(self, stop: Stop, store: RunStore | None) -> PhaseDiagram:
        return da_core.phases_of_run(
            self.settings.kind.engine_problem(self.settings.problem), self.firsts, stop=stop
        )


class Column(NamedTuple):
    """A phase diagram without its branches. `first` is the steps of the lowest at `hottest`."""

    first: float
    crossings: tuple[Crossing, ...]
    hottest: float
    coldest: float


@dataclass(frozen=True)
class Crossings:
    problem: Witsenhausen

    def compute(self, stop: Stop, store: RunStore | None) -> Column:
        diagram = da_core.phase_diagram(self.problem, stop=stop)
        return Column(diagram.branches[0].steps, diagram.crossings, diagram.hottest, diagram.coldest)
