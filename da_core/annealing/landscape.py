"""The interface between the annealing loop and a problem: the problem's free-energy landscape.

A problem is a plain record, and asks `landscape_of` for its `Landscape`. `da_core/__init__.py` registers
which engine answers for which kind of problem, so that no record has to import an engine.

Throughout, F* = J + T·I(M;X) is the constrained free energy of `equations.constrained_free_energy`.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import singledispatch
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from da_core.frames import Frame


class Stopped(Exception):
    """The run was stopped on request."""


@dataclass
class Effort:
    """Counts a run's cost evaluations, and raises `Stopped` at the next one once `stop()` is true.

    If `pictures` is false, an engine may skip work that serves only to draw the run.
    """

    stop: Callable[[], bool] | None = None
    pictures: bool = True
    evaluations: int = 0

    def spend(self) -> None:
        """Count one evaluation."""
        if self.stop is not None and self.stop():
            raise Stopped
        self.evaluations += 1

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """Leave out of the count the evaluations that only illustrate the search."""
        before = self.evaluations
        yield
        self.evaluations = before


class State(Protocol):
    """An engine's local models and their association. The loop compares states, and never looks inside."""

    @property
    def constrained_free_energy(self) -> float:
        """F* at the temperature of the last relaxation, up to a constant of the problem."""


S = TypeVar("S", bound=State)
T = TypeVar("T")


class Trial(NamedTuple, Generic[T]):
    """A state that a move has proposed, not yet relaxed. `cause` says in a few words how it was made."""

    cause: str
    state: T


class SearchSettings(NamedTuple):
    """How often the loop makes trials for one engine, and how strictly it judges them.

    Attributes:
        quench_share: Roughly the share of a run's time that the quench takes, for `Frame.progress`.
        trial_spacing: Trials are the expensive part, so they wait until T has fallen by this factor.
        margin: A trial must lower F* by this share, or quadrature error would flip between equal states.
        slack: A trial whose F* is higher than the incumbent's by more than this share is dropped.
        forecast_above: At cooling rates above this, trials also come early, at the temperature where one
            that lost is forecast to win.
        perturb_every: Beside finite moves, perturbed copies are tried in one round out of this many.
    """

    quench_share: float
    trial_spacing: float
    margin: float
    slack: float
    forecast_above: float = 0.9
    perturb_every: int = 1


class Landscape(Protocol[S]):
    """What the loop needs from an engine. Every cost evaluation calls `effort.spend`."""

    effort: Effort

    @property
    def temperatures(self) -> tuple[float, float]:
        """A temperature above the first transition, and one cold enough to quench from."""

    @property
    def search(self) -> SearchSettings: ...

    # Making states.

    def start(self) -> S:
        """The state with one local model for each controller."""

    def guess(self, rng: np.random.Generator) -> S:
        """A few random local models, not yet relaxed, for descent without annealing."""

    def resume(self, frame: Frame) -> S:
        """The state that `frame` shows, as nearly as its samples tell. It is not yet relaxed."""

    def repaired(self, state: S) -> S:
        """The state without features that no minimum has; or the same object, if it has none."""

    def perturb(self, state: S, rng: np.random.Generator) -> S | None:
        """The state with its models duplicated, and the copies moved slightly; None if that cannot help."""

    def moves(self, state: S, temperature: float, rng: np.random.Generator) -> Sequence[Trial[S]]:
        """Finite changes to the state, which may lead to another phase."""

    # Minimising.

    def relax(self, state: S, temperature: float, iterations: int, cutoff: float = np.inf) -> S:
        """Lower F*, then merge models that coincide and drop those left empty.

        The relaxation may end early once F* has no hope of getting below `cutoff`.
        """

    def split_unstable(self, state: S, temperature: float, rng: np.random.Generator) -> S:
        """A relaxed state after its continuous transitions: the splits of the models that are unstable."""

    def iterate(self, state: S, temperature: float, iterations: int) -> S:
        """The state after only this many iterations of `relax`, even 0, for showing how it relaxes."""

    def quench(self, state: S, rng: np.random.Generator, with_moves: bool) -> Iterator[Frame]:
        """Descend at T = 0. `progress` runs from 0 to 1, and the last frame carries the result."""

    # Describing relaxed states.

    def information(self, state: S) -> float:
        """I(M;X) in nats, which is also the slope of F* against T."""

    def model_count(self, state: S) -> int: ...

    def same_phase(self, one: S, other: S) -> bool:
        """Whether two states have the same structure."""

    def frame(self, state: S, temperature: float) -> Frame: ...

    def sketch(self, state: S, temperature: float) -> Frame:
        """A cheaper `frame`, which leaves out the conditional means."""

    def descent_frames(self, state: S) -> Iterator[Frame]:
        """A guess as it is, and at several moments of the descent with which `quench` begins."""

    def describe_change(self, before: Frame, after: Frame) -> str:
        """What happened to the mappings between two frames, in words; empty if it was no transition.

        `after.transition` and `after.cause` hold the search's own account, on which this may draw.
        """


class Problem(Protocol):
    def landscape(self, effort: Effort) -> Landscape: ...


@singledispatch
def landscape_of(problem: object, effort: Effort) -> Landscape:
    """The landscape that is registered for this kind of problem."""
    raise TypeError(f"No landscape is registered for {type(problem).__name__}.")
