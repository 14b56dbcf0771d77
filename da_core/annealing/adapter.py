"""Getting a problem's `Landscape`, and adapting one that was written outside this package.

`anneal` accepts any object whose `landscape(effort)` has `temperatures`, `pace`, `start`, `guess`, `relax`,
`perturb`, `moves`, `same_phase`, `frame` and `quench`. The adapter supplies the rest of the interface.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from da_core.annealing.landscape import Effort, Landscape, Problem, SearchSettings, Trial
from da_core.frames import Frame
from da_core.limits import InputError


class _State(NamedTuple):
    """An outside state, which calls its F* `merit` or `free_energy`."""

    inner: Any

    @property
    def constrained_free_energy(self) -> float:
        return self.inner.merit if hasattr(self.inner, "merit") else self.inner.free_energy


class _Adapter:
    """An outside landscape as a `Landscape`. Its runs have no forecasts, and no pictures of relaxations."""

    def __init__(self, inner: Any) -> None:
        self.inner, self.effort, pace = inner, Effort(pictures=False), inner.pace
        self.search = SearchSettings(pace.quench_share, pace.trial_spacing, pace.margin, pace.slack, 1.0)

    @property
    def temperatures(self) -> tuple[float, float]:
        return self.inner.temperatures

    def start(self) -> _State:
        return _State(self.inner.start())

    def guess(self, rng: np.random.Generator) -> _State:
        return _State(self.inner.guess(rng))

    def resume(self, frame: Frame) -> _State:
        raise InputError("This problem's landscape cannot go on from a frame.")

    def repaired(self, state: _State) -> _State:
        return state

    def split_unstable(self, state: _State, temperature: float, rng: np.random.Generator) -> _State:
        return state

    def perturb(self, state: _State, rng: np.random.Generator) -> _State:
        return _State(self.inner.perturb(state.inner, rng))

    def moves(self, state: _State, temperature: float, rng: np.random.Generator) -> list[Trial[_State]]:
        return [Trial(cause, _State(each)) for cause, each in self.inner.moves(state.inner, temperature, rng)]

    def relax(self, state: _State, temperature: float, iterations: int, cutoff: float = np.inf) -> _State:
        return _State(self.inner.relax(state.inner, temperature, iterations))

    def quench(self, state: _State, rng: np.random.Generator, with_moves: bool) -> Iterator[Frame]:
        return self.inner.quench(state.inner, rng, with_moves)

    def information(self, state: _State) -> float:
        return 0.0

    def model_count(self, state: _State) -> int:
        return 0

    def same_phase(self, one: _State, other: _State) -> bool:
        return self.inner.same_phase(one.inner, other.inner)

    def frame(self, state: _State, temperature: float) -> Frame:
        return self.inner.frame(state.inner, temperature)

    def descent_frames(self, state: _State) -> Iterator[Frame]:
        return iter(())

    def describe_change(self, before: Frame, after: Frame) -> str:
        return (after.cause or "the structure changed") if after.transition else ""

    iterate, sketch = relax, frame


def landscape_for(problem: Problem, effort: Effort) -> Landscape:
    """The landscape of whatever a caller passed as a problem."""
    if not hasattr(problem, "landscape") or isinstance(problem, type):
        raise InputError(f"problem must be a problem, such as Witsenhausen(k=0.2), not {problem!r:.40}.")
    landscape = problem.landscape(effort)
    return landscape if hasattr(type(landscape), "describe_change") else _Adapter(landscape)
