"""Deterministic annealing (the paper's section III-B), for any problem that offers a `Landscape`.

The temperature T falls geometrically. At each T the loop relaxes the state to a local minimum of the
constrained free energy F* = J + T·I(M;X) (Rose 1998), and splits the models that have become unstable. From
time to time trials then compete with the state: its own models duplicated and perturbed, as in the paper, and
the problem's finite moves. Those moves are needed because the transitions of these problems are
discontinuous, so a slight perturbation rarely finds one. The run ends with the quench, a descent at T = 0.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from da_core import limits
from da_core.annealing.adapter import landscape_for
from da_core.annealing.forecast import Forecast, forecast
from da_core.annealing.landscape import Effort, Landscape, Problem, S
from da_core.annealing.selection import FULL_RELAXATION, Selection, run_trials
from da_core.annealing.snapshots import contest_of
from da_core.frames import Frame, Result, Schedule
from da_core.limits import InputError

Method = Literal["annealing", "perturbation", "descent", "search"]
METHODS: tuple[Method, ...] = get_args(Method)
DEFAULT_COOLING = 0.85

# The iterations at a temperature without trials. T has moved so little that a few keep up with it.
BRIEF_RELAXATION = 3
# After this many rounds of trials without a winner, trials come half as often; after as many more, a third.
BACKOFF_ROUNDS = 4
# A cooling rate above this is slow: a rough forecast of a transition would be late by several steps.
SLOW_COOLING = 0.95


def _cool(
    landscape: Landscape[S], schedule: Schedule, cooling: float, rng: np.random.Generator, with_moves: bool
) -> Generator[Frame, None, S]:
    """Yield a frame for each temperature of the schedule, and return the state at the last."""
    search, state, slow = landscape.search, landscape.start(), cooling > SLOW_COOLING
    last_trials_at, rounds, failures, expected = schedule.hottest, 0, 0, Forecast[S]()
    for step in range(schedule.steps):
        temperature = schedule.hottest * cooling**step
        # The first staircase may exist only just above its crossing, so slow cooling does not back off yet.
        backoff = 0 if slow and landscape.model_count(state) == 1 else min(failures // BACKOFF_ROUNDS, 2)
        trials_at = max(last_trials_at * search.trial_spacing ** (1 + backoff), expected.temperature)
        due = step > 0 and temperature <= trials_at

        before, selection = state, Selection(state)
        state = landscape.relax(state, temperature, FULL_RELAXATION if due or not step else BRIEF_RELAXATION)
        state = landscape.split_unstable(state, temperature, rng)
        if due:
            retries = expected.retries if temperature <= expected.temperature else ()
            with_copies = not with_moves or rounds % search.perturb_every == 0
            selection, losers = run_trials(
                landscape, state, temperature, rng, with_moves, retries, with_copies
            )
            state, last_trials_at = selection.state, temperature
            rounds, failures = rounds + 1, 0 if selection.winners else failures + 1
            if cooling > search.forecast_above:
                expected = forecast(landscape, state, losers, temperature, refine=slow)

        transition = step > 0 and not landscape.same_phase(before, state)
        yield replace(
            landscape.frame(state, temperature),
            transition=transition,
            cause=selection.winners[-1].cause if transition and selection.winners else "",
            contest=contest_of(landscape, selection, temperature),
            progress=(1 - search.quench_share) * step / schedule.steps,
            schedule=schedule,
        )
    return state


def _run(landscape: Landscape[S], cooling: float, seed: int, method: Method) -> Iterator[Frame]:
    """The frames of the cooling, if the method has one, and then those of the quench."""
    rng, with_moves = np.random.default_rng(seed), method in ("annealing", "search")
    schedule, quench_share = None, 1.0
    if method == "descent":
        state = landscape.guess(rng)
        yield from landscape.descent_frames(state)
    elif method == "search":
        state = landscape.start()
    else:
        hot, cold = landscape.temperatures
        steps = 1 + math.ceil(math.log(cold / hot) / math.log(cooling))
        schedule, quench_share = (
            Schedule(hot, hot * cooling ** (steps - 1), steps),
            landscape.search.quench_share,
        )
        state = yield from _cool(landscape, schedule, cooling, rng, with_moves)
    for frame in landscape.quench(state, rng, with_moves):
        yield replace(frame, progress=1 - quench_share * (1 - frame.progress), schedule=schedule)


def with_causes(frames: Iterator[Frame], describe_change: Callable[[Frame, Frame], str]) -> Iterator[Frame]:
    """The frames, marked as transitions exactly where `describe_change` finds that the mappings changed."""
    before = None
    for frame in frames:
        cause = describe_change(before, frame) if before else ""
        yield replace(frame, transition=bool(cause), cause=cause, contest=frame.contest if cause else None)
        before = frame


def with_indices(frames: Iterator[Frame], effort: Effort) -> Iterator[Frame]:
    """The frames with their index and evaluation count. This is the one check for non-finite costs."""
    for index, frame in enumerate(frames):
        if not math.isfinite(frame.free_energy):
            raise FloatingPointError(f"The cost stopped being finite at T = {frame.temperature:g}.")
        yield replace(frame, index=index, evaluations=effort.evaluations)


def anneal(
    problem: Problem,
    *,
    cooling: float = DEFAULT_COOLING,
    seed: int = 0,
    method: Method = "annealing",
    stop: Callable[[], bool] | None = None,
    pictures: bool = True,
) -> Iterator[Frame]:
    """Anneal a problem, and yield the solver's state as it goes.

    Args:
        problem: A `Witsenhausen`, a `SideChannel` or a `ControlProblem`.
        cooling: The factor on T at each step.
        seed: Seeds the trials. Equal arguments give equal frames.
        method: "annealing", or a part of it: "perturbation" makes no finite moves, "descent" goes
            downhill from a random guess, and "search" tries the finite moves at T = 0 alone.
        stop: Polled at every cost evaluation, from the thread that iterates. Once it returns true,
            the iterator raises `Stopped`.
        pictures: If false, the run is the same but quicker, since frames before the last may lack
            estimators and local models, and contests their paths.

    Returns:
        A frame for each temperature, and a few for the quench. The last one carries the result.

    Example:
        >>> frames = list(anneal(Witsenhausen(k=0.2, sigma=5), cooling=0.5))
        >>> frames[0].stage, frames[0].models
        ('anneal', 1)
        >>> round(frames[-1].result.cost, 4)
        0.1669
    """
    cooling, seed = limits.COOLING.check(cooling), int(limits.SEED.check(seed))
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r:.40}.")
    effort = Effort(stop, pictures)
    landscape = landscape_for(problem, effort)
    frames = with_causes(_run(landscape, cooling, seed, method), landscape.describe_change)
    return with_indices(frames, effort)


def solve(
    problem: Problem,
    *,
    cooling: float = DEFAULT_COOLING,
    seed: int = 0,
    method: Method = "annealing",
    stop: Callable[[], bool] | None = None,
) -> Result:
    """Anneal a problem, and return the final mappings with their cost. The arguments are `anneal`'s.

    Example:
        >>> result = solve(Witsenhausen(k=0.2, sigma=5))
        >>> round(result.cost, 6), result.status
        (0.166922, 'converged')
        >>> list(result.controllers)
        ['f1', 'g2']
    """
    frames = anneal(problem, cooling=cooling, seed=seed, method=method, stop=stop, pictures=False)
    (result,) = (frame.result for frame in frames if frame.result is not None)
    return result
