"""Recording a search for display: who competed at a transition, and how a state moved as it relaxed.

Nothing here changes the search. A snapshot is made by repeating a relaxation and stopping it early.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from da_core.annealing.landscape import Landscape, S, State, T
from da_core.annealing.selection import Relax, Selection, beats, ranked
from da_core.frames import Contest, Frame

# A winner changes shape mostly within its first rung, so it is also shown after these iterations.
WINNER_SNAPSHOTS = (0, 2, 4)
# A descent from a guess is shown after these iterations.
DESCENT_SNAPSHOTS = (0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 22, 30, 45)
# This many of those are shown even if the descent is over sooner, so that the eye can take it in.
MIN_DESCENT_SNAPSHOTS = 7
# A contest lists at most this many trials; more could not be told apart on a screen.
MAX_TRIALS_SHOWN = 5
# Two trials whose F* differ by less than this share are shown as one.
SAME_TRIAL = 1e-6
# The same for two snapshots of a winner. It is smaller, since a rare step moves far for little gain.
SAME_SNAPSHOT = 1e-9


def _differ(one: State, other: State, margin: float) -> bool:
    return beats(one, other, margin) or beats(other, one, margin)


def _without_repeats(states: Iterable[S]) -> list[S]:
    kept: list[S] = []
    for state in states:
        if not kept or _differ(state, kept[-1], SAME_SNAPSHOT):
            kept.append(state)
    return kept


def descent_snapshots(descend: Callable[[int], T], cost: Callable[[T], float]) -> Iterator[T]:
    """What `descend` returns for more and more iterations, until its `cost` has stopped changing."""
    costs: list[float] = []
    for iterations in DESCENT_SNAPSHOTS:
        costs.append(cost(state := descend(iterations)))
        if len(costs) <= MIN_DESCENT_SNAPSHOTS or costs[-1] != costs[-2]:
            yield state
        elif costs[-1] == costs[-3]:
            return


def contest(
    selection: Selection[S],
    iterate: Relax[S] | None,
    frame: Callable[[S], Frame],
    sketch: Callable[[S, str], Frame],
) -> Contest:
    """The public record of a selection that has a winner.

    Args:
        iterate: Repeats the start of a winner's relaxation. Without it, the contest has no path.
        frame: Draws a state on the path.
        sketch: Draws a competitor, and gives its frame a cause.
    """
    first, *later = (winner.cause for winner in selection.winners)
    causes = [first, *(later if len(later) < 2 else [f"{len(later)} more moves"])]
    shown = [selection.winners[-1]._replace(cause=", then ".join(causes))]
    for loser in ranked(selection.losers):
        distinct = all(_differ(loser.state, other.state, SAME_TRIAL) for other in shown)
        if distinct and len(shown) < MAX_TRIALS_SHOWN:
            shown.append(loser)
    path = _without_repeats(
        state
        for winner in selection.winners
        if iterate
        for state in (*(iterate(winner.initial, count) for count in WINNER_SNAPSHOTS), *winner.history)
    )
    return Contest(
        holder=sketch(selection.incumbent, ""),
        trials=tuple(sketch(candidate.state, candidate.cause) for candidate in shown),
        path=tuple(map(frame, path[:-1] or path)),
    )


def contest_of(landscape: Landscape[S], selection: Selection[S], temperature: float) -> Contest | None:
    """The `contest` of a selection on a landscape; None if no trial won."""
    if not selection.winners:
        return None
    with landscape.effort.uncounted():
        return contest(
            selection,
            (lambda state, n: landscape.iterate(state, temperature, n))
            if landscape.effort.pictures
            else None,
            lambda state: landscape.frame(state, temperature),
            lambda state, cause: replace(landscape.sketch(state, temperature), cause=cause),
        )
