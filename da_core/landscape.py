"""The contract between the annealing loop and a problem. It holds no solver.

A problem is a plain record, and asks `landscape_of` for its `Landscape`. The package's `__init__`
says which engine answers for which kind of problem, so that no record imports an engine.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import singledispatch
from typing import Generic, NamedTuple, Protocol, TypeGuard, TypeVar

import numpy as np

from da_core.frames import Frame


class Stopped(Exception):
    """The run was stopped on request."""


@dataclass
class Effort:
    """Counts cost evaluations, and so is the place where a run notices that it should stop."""

    stop: Callable[[], bool] | None = None
    evaluations: int = 0

    def spend(self) -> None:
        if self.stop is not None and self.stop():
            raise Stopped
        self.evaluations += 1

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """For evaluations that serve only to show the search, and change nothing in it."""
        before = self.evaluations
        yield
        self.evaluations = before


class State(Protocol):
    @property
    def merit(self) -> float:
        """What states compete by; the lowest wins.

        It is J + T·I(M;X) at the temperature of the last relaxation, up to a constant of the problem.
        """


S = TypeVar("S", bound=State)
T = TypeVar("T")


class Trial(NamedTuple, Generic[T]):
    """A state, not yet relaxed, and a few words on how it was made."""

    cause: str
    state: T


class Pace(NamedTuple):
    """Attributes:
    quench_share: Roughly the share of a run's time that the quench takes, for `Frame.progress`.
    trial_spacing: Trials are the expensive part, so they wait until T has fallen by this factor.
    margin: A trial must win by this share of the merit, or noise would flip the state between equals.
    slack: A trial that trails by more than this share of it after a heat is given up.
    foresight: If one step of cooling is gentler than this factor, trials also come early, at the
        temperature where one that lost is expected to win.
    nudge_every: Where there are finite moves, nudged copies join one round of trials in so many.
    """

    quench_share: float
    trial_spacing: float
    margin: float
    slack: float
    foresight: float = 0.9
    nudge_every: int = 1


class Landscape(Protocol[S]):
    """What the loop needs from a problem. Every cost evaluation calls `Effort.spend`."""

    @property
    def temperatures(self) -> tuple[float, float]:
        """A temperature above the first transition, and one cold enough to quench from."""

    @property
    def pace(self) -> Pace: ...

    def start(self) -> S:
        """One local model for each controller."""

    def guess(self, rng: np.random.Generator) -> S:
        """A few random local models, for descent without annealing. It is quenched unrelaxed."""

    def relax(self, state: S, temperature: float, iterations: int) -> S:
        """Lower the free energy, then merge models that coincide and drop those left empty."""

    def perturb(self, state: S, rng: np.random.Generator) -> S:
        """Duplicate the models and nudge the copies slightly."""

    def moves(self, state: S, temperature: float, rng: np.random.Generator) -> Sequence[Trial[S]]:
        """Finite changes that may lead to another phase."""

    def same_phase(self, one: S, other: S) -> bool:
        """Whether two states have the same structure."""

    def frame(self, state: S, temperature: float) -> Frame:
        """Describe a relaxed state."""

    def quench(self, state: S, rng: np.random.Generator, with_moves: bool) -> Iterator[Frame]:
        """Descend at T = 0. `progress` runs from 0 to 1, and the last frame carries the result."""


class OpenLandscape(Landscape[S], Protocol[S]):
    """A landscape that can also show its work, and go on from a frame. The loop does not insist on it."""

    effort: Effort

    def information(self, state: S) -> float:
        """I(M;X) of a relaxed state, which is the slope of its merit against T."""

    def size(self, state: S) -> int:
        """The number of local models."""

    def contend(self, state: S, temperature: float, iterations: int, bar: float) -> S:
        """As `relax`, but it may end once the merit has no hope of getting below `bar`."""

    def glimpse(self, state: S, temperature: float, iterations: int) -> S:
        """Where `relax` is after so few iterations, which may be none."""

    def sketch(self, state: S, temperature: float) -> Frame:
        """As `frame`, with only what it takes to draw the senders: no conditional means."""

    def descending(self, state: S) -> Iterator[Frame]:
        """A guess as it is, and at several moments of the descent with which `quench` begins."""

    def change(self, before: Frame, after: Frame) -> str:
        """What happened to the mappings; empty if it was no transition.

        `after.transition` and `after.cause` are still the search's own account of it.
        """

    def resume(self, frame: Frame) -> S:
        """The state that `frame` shows, as nearly as its samples tell. It is not yet relaxed."""


def is_open(landscape: Landscape[S]) -> TypeGuard[OpenLandscape[S]]:
    return hasattr(landscape, "resume")


class Problem(Protocol):
    def landscape(self, effort: Effort) -> Landscape: ...


@singledispatch
def landscape_of(problem: object, effort: Effort) -> Landscape:
    """The landscape that is registered for this kind of problem."""
    raise TypeError(f"No landscape is registered for {type(problem).__name__}.")
