"""How trials compete with the state that a run is in, and what is kept to show it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Generic, NamedTuple, cast

from da_core.frames import Contest, Frame
from da_core.landscape import S, State, T, Trial

# A race: every trial gets the first number of iterations, the best third of them the second.
HEATS = (8, 24)
# Most of a winner's change of shape is over within its first heat, so it is also shown after so many.
GLIMPSES = (0, 2, 4)
# A descent from a guess is shown after so many iterations.
DESCENT_GLIMPSES = (0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 22, 30, 45)
# The first so many of those are shown even if it is over sooner, so that the eye can take it in.
FIRST_GLIMPSES = 7
# More trials than this could not be told apart on a screen.
MOST_SHOWN = 5
# Two trials whose merits differ by less than this share are shown as one, and so are two moments of
# a winner that differ by less than that. It is smaller, since a rare step moves far for little gain.
ALIKE, UNMOVED = 1e-6, 1e-9

Relax = Callable[[S, int], S]


def merit(state: State) -> float:
    """A landscape from outside this package may call its states' merit `free_energy`."""
    return state.merit if hasattr(state, "merit") else cast(Any, state).free_energy


def beats(challenger: State, holder: State, margin: float) -> bool:
    return merit(challenger) < merit(holder) - margin * abs(merit(holder))


class Entrant(NamedTuple, Generic[S]):
    """A trial in a race: how it was made, what it was made as, and what each relaxation left of it."""

    cause: str
    made: S
    trail: tuple[S, ...] = ()

    @property
    def state(self) -> S:
        return self.trail[-1] if self.trail else self.made

    def relaxed(self, relax: Relax[S], *stints: int) -> "Entrant[S]":
        """After one more relaxation for each number of iterations."""
        trail = list(self.trail)
        for iterations in stints:
            trail.append(relax(trail[-1] if trail else self.made, iterations))
        return self._replace(trail=tuple(trail))


def ranked(field: Iterable[Entrant[S]]) -> list[Entrant[S]]:
    return sorted(field, key=lambda entrant: merit(entrant.state))


def race(
    trials: Sequence[Trial[S]], relax: Relax[S], promising: Callable[[S], bool]
) -> tuple[list[Entrant[S]], list[Entrant[S]]]:
    """Relax the trials in heats, so that hopeless ones cost little.

    Returns the finalists, best first, and the rest. A trial that is not `promising` after a heat drops out.
    """
    field, out = [Entrant(*trial) for trial in trials], list[Entrant[S]]()
    for iterations in HEATS:
        heat = [entrant.relaxed(relax, iterations) for entrant in field]
        field = ranked(entrant for entrant in heat if promising(entrant.state))
        field = field[: max(2, math.ceil(len(field) / 3))]
        out += [entrant for entrant in heat if not any(entrant is kept for kept in field)]
    return field, out


def _differ(one: State, other: State, margin: float) -> bool:
    return beats(one, other, margin) or beats(other, one, margin)


def _changing(states: Iterable[S]) -> list[S]:
    """Without those that merely repeat the one before."""
    kept: list[S] = []
    for state in states:
        if not kept or _differ(state, kept[-1], UNMOVED):
            kept.append(state)
    return kept


def descent_glimpses(descend: Callable[[int], T], cost: Callable[[T], float]) -> Iterator[T]:
    """What `descend` gives for more and more iterations, until that has stopped changing."""
    costs: list[float] = []
    for iterations in DESCENT_GLIMPSES:
        costs.append(cost(state := descend(iterations)))
        if len(costs) <= FIRST_GLIMPSES or costs[-1] != costs[-2]:
            yield state
        elif costs[-1] == costs[-3]:
            return


class Upset(NamedTuple, Generic[S]):
    """A state that lost its place. Each of the `winners` was made from the one before, and beat it."""

    holder: S
    winners: Sequence[Entrant[S]]
    losers: Sequence[Entrant[S]]

    @property
    def state(self) -> S:
        """The one that has the place now."""
        return self.winners[-1].state if self.winners else self.holder

    def contest(
        self, glimpse: Relax[S] | None, frame: Callable[[S], Frame], sketch: Callable[[S, str], Frame]
    ) -> Contest:
        """`sketch` is a frame with that cause.

        `glimpse` stops the first relaxation of a trial early. Without it, the contest has no path.
        """
        more = [entrant.cause for entrant in self.winners[1:]]
        causes = [self.winners[0].cause, *(more if len(more) < 2 else [f"{len(more)} more moves"])]
        shown = [self.winners[-1]._replace(cause=", then ".join(causes))]
        for entrant in ranked(self.losers):
            if len(shown) < MOST_SHOWN and all(_differ(entrant.state, other.state, ALIKE) for other in shown):
                shown.append(entrant)
        path = _changing(
            state
            for entrant in self.winners
            if glimpse
            for state in (*(glimpse(entrant.made, count) for count in GLIMPSES), *entrant.trail)
        )
        return Contest(
            holder=sketch(self.holder, ""),
            trials=tuple(sketch(entrant.state, entrant.cause) for entrant in shown),
            path=tuple(map(frame, path[:-1] or path)),
        )
