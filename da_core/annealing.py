"""The one annealing loop (the paper's section III-B), for any problem that offers a `Landscape`.

At each temperature the loop relaxes the state, then lets it compete with trials: its own models
duplicated and perturbed, and the problem's finite moves. The transitions of these problems are
discontinuous, so a slight perturbation alone rarely finds one. A trial is kept only if it lowers
the mass-constrained free energy J + T·I(M;X) (Rose 1998), which copies of a model cannot inflate.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from da_core import limits
from da_core.frames import Contest, Frame, Result, Schedule
from da_core.landscape import Effort, Landscape, OpenLandscape, Problem, S, Trial, is_open
from da_core.limits import InputError
from da_core.phases import LEAST_SHARP
from da_core.racing import HEATS, Entrant, Upset, beats, merit, race, ranked

Method = Literal["annealing", "perturbation", "descent", "search"]
METHODS: tuple[Method, ...] = get_args(Method)
DEFAULT_COOLING = 0.85

# Iterations of one full relaxation; between trials, T moves so little that a few keep up with it.
FULL_RELAXATION = 60
BRIEF_RELAXATION = 3
# Fast cooling can pass several transitions in one step.
MOST_ROUNDS = 4
# After this many rounds that no trial won, trials come half as often, and then a third as often.
FRUITLESS_ROUNDS = 4
# So many trials that lost are kept, if they should win before T has fallen by this factor.
MOST_FAVOURITES = 2
HORIZON = 0.4
# Trials come back this share of the way to a forecast, which is low from afar; but not before T has
# fallen by that factor.
APPROACH = 0.8
SOONEST = 0.985
# With cooling slower than this, a rough forecast would be late by several steps.
GENTLE = 0.95


def challenge(
    landscape: Landscape[S],
    state: S,
    temperature: float,
    rng: np.random.Generator,
    with_moves: bool = True,
    favourites: Sequence[Trial[S]] = (),
    with_copies: bool = True,
) -> tuple[Upset[S], list[Entrant[S]]]:
    """Let trials compete with `state` until none wins. Those that failed then are returned too.

    `favourites` go straight to the first final.
    """

    def relax(trial: S, iterations: int) -> S:
        if is_open(landscape):
            return landscape.contend(trial, temperature, iterations, merit(state))
        return landscape.relax(trial, temperature, iterations)

    def promising(trial: S) -> bool:
        return beats(trial, state, -landscape.pace.slack) and not landscape.same_phase(state, trial)

    holder, winners, losers = state, list[Entrant[S]](), list[Entrant[S]]()
    for _ in range(MOST_ROUNDS):
        trials = [Trial("copies nudged apart", landscape.perturb(state, rng))] if with_copies else []
        if with_moves:
            trials += landscape.moves(state, temperature, rng)
        finalists, out = race(trials, relax, promising)
        seeded = [Entrant(*trial).relaxed(relax, *HEATS, FULL_RELAXATION) for trial in favourites]
        finalists = ranked([*finalists, *(each for each in seeded if promising(each.state))])
        out += [each for each in seeded if not promising(each.state)]
        if not (finalists and beats(finalists[0].state, state, landscape.pace.margin)):
            return Upset(holder, winners, losers), [*finalists, *out]
        losers += [*finalists[1:], *out]
        winners.append(finalists[0].relaxed(relax, FULL_RELAXATION))
        state, favourites = winners[-1].state, ()
    return Upset(holder, winners, losers), []


def _forecast(
    landscape: OpenLandscape[S], holder: S, losers: Sequence[Entrant[S]], temperature: float, closely: bool
) -> tuple[list[Trial[S]], float]:
    """The losers that should win soon, and the temperature at which to try them again.

    A merit falls with T at the rate I(M;X), so a loser with more information is catching up. To look
    `closely`, it is first relaxed in full, since a trial that left the race early seems further behind.
    """

    def crossing(loser: Entrant[S]) -> float:
        faster = landscape.information(loser.state) - landscape.information(holder)
        behind = merit(loser.state) - merit(holder) + landscape.pace.margin * abs(merit(holder))
        return temperature - behind / faster if faster > LEAST_SHARP else 0.0

    near = [loser for loser in losers if crossing(loser) > HORIZON * temperature]
    near = sorted(near, key=crossing, reverse=True)[:MOST_FAVOURITES]
    if closely:
        relaxed = (
            each.relaxed(lambda state, n: landscape.relax(state, temperature, n), FULL_RELAXATION)
            for each in near
        )
        near = sorted((each for each in relaxed if crossing(each) > 0), key=crossing, reverse=True)
    if not near:
        return [], 0.0
    factor = min((crossing(near[0]) / temperature) ** APPROACH, SOONEST)
    return [Trial(loser.cause, loser.made) for loser in near], factor * temperature


def contest_of(landscape: Landscape[S], upset: Upset[S], temperature: float) -> Contest | None:
    if not (upset.winners and is_open(landscape)):
        return None
    with landscape.effort.uncounted():
        return upset.contest(
            (lambda state, n: landscape.glimpse(state, temperature, n))
            if landscape.effort.pictures
            else None,
            lambda state: landscape.frame(state, temperature),
            lambda state, cause: replace(landscape.sketch(state, temperature), cause=cause),
        )


def _run(landscape: Landscape[S], cooling: float, seed: int, method: Method) -> Iterator[Frame]:
    rng, with_moves = np.random.default_rng(seed), method in ("annealing", "search")
    hot, count = 0.0, 0
    if method in ("annealing", "perturbation"):
        hot, cold = landscape.temperatures
        count = 1 + math.ceil(math.log(cold / hot) / math.log(cooling))
    schedule = Schedule(hot, hot * cooling ** (count - 1), count) if count else None
    share = landscape.pace.quench_share if count else 1.0
    state, last_trials = landscape.guess(rng) if method == "descent" else landscape.start(), hot
    rounds, fruitless, favourites, forecast = itertools.count(), 0, list[Trial[S]](), 0.0
    for step in range(count):
        temperature = hot * cooling**step
        # The first staircase may hold only just above its crossing, and a forecast must catch it there.
        watchful = cooling > GENTLE and is_open(landscape) and landscape.size(state) == 1
        spacing = landscape.pace.trial_spacing ** (
            1 if watchful else 1 + min(fruitless // FRUITLESS_ROUNDS, 2)
        )
        due = step > 0 and temperature <= max(last_trials * spacing, forecast)
        before, upset = state, Upset(state, [], [])
        state = landscape.relax(state, temperature, FULL_RELAXATION if due or not step else BRIEF_RELAXATION)
        if due:
            seeded = favourites if temperature <= forecast else []
            with_copies = not (
                with_moves and is_open(landscape) and next(rounds) % landscape.pace.nudge_every
            )
            upset, failed = challenge(landscape, state, temperature, rng, with_moves, seeded, with_copies)
            state = upset.state
            last_trials, fruitless = temperature, 0 if upset.winners else fruitless + 1
            if is_open(landscape) and cooling > landscape.pace.foresight:
                favourites, forecast = _forecast(landscape, state, failed, temperature, cooling > GENTLE)
        transition = step > 0 and not landscape.same_phase(before, state)
        yield replace(
            landscape.frame(state, temperature),
            transition=transition,
            cause=upset.winners[-1].cause if transition and upset.winners else "",
            contest=contest_of(landscape, upset, temperature),
            progress=(1 - share) * step / count,
            schedule=schedule,
        )
    if method == "descent" and is_open(landscape):
        yield from landscape.descending(state)
    for frame in landscape.quench(state, rng, with_moves):
        yield replace(frame, progress=1 - share * (1 - frame.progress), schedule=schedule)


def explained(frames: Iterator[Frame], change: Callable[[Frame, Frame], str]) -> Iterator[Frame]:
    """Let the mappings themselves say where the transitions are. `change` is that of `OpenLandscape`."""
    before = None
    for frame in frames:
        cause = change(before, frame) if before else ""
        yield replace(frame, transition=bool(cause), cause=cause, contest=frame.contest if cause else None)
        before = frame


def numbered(frames: Iterator[Frame], effort: Effort) -> Iterator[Frame]:
    """Give frames their index and evaluation count. This is the one check for non-finite costs."""
    for index, frame in enumerate(frames):
        if not math.isfinite(frame.free_energy):
            raise FloatingPointError(f"The cost stopped being finite at T = {frame.temperature:g}.")
        yield replace(frame, index=index, evaluations=effort.evaluations)


def _landscape(problem: Problem, effort: Effort) -> Landscape:
    if not hasattr(problem, "landscape") or isinstance(problem, type):
        raise InputError(f"problem must be a problem, such as Witsenhausen(k=0.2), not {problem!r:.40}.")
    return problem.landscape(effort)


def open_landscape(problem: Problem, effort: Effort) -> OpenLandscape:
    landscape = _landscape(problem, effort)
    if not is_open(landscape):
        raise InputError(f"The landscape of {problem!r:.40} cannot go on from a frame.")
    return landscape


def anneal(
    problem: Problem,
    *,
    cooling: float = DEFAULT_COOLING,
    seed: int = 0,
    method: Method = "annealing",
    stop: Callable[[], bool] | None = None,
    pictures: bool = True,
) -> Iterator[Frame]:
    """Yield the frames of a run; the last one carries the result.

    Args:
        problem: `Witsenhausen`, `SideChannel` or anything else with a `landscape`.
        cooling: The factor on T at each step.
        seed: Seeds the perturbations. Equal arguments give equal frames.
        method: "annealing", or a part of it: "perturbation" makes no finite moves, "descent" goes
            downhill from a random guess, and "search" tries the finite moves at T = 0 alone.
        stop: Polled at every cost evaluation, from the thread that iterates. Once it returns true,
            the iterator raises `Stopped`.
        pictures: If false, the run is the same but quicker, since frames before the last may lack
            estimators and local models, and contests their paths.
    """
    cooling, seed = limits.COOLING.check(cooling), int(limits.SEED.check(seed))
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r:.40}.")
    effort = Effort(stop, pictures)
    landscape = _landscape(problem, effort)
    frames = _run(landscape, cooling, seed, method)
    return numbered(explained(frames, landscape.change) if is_open(landscape) else frames, effort)


def result_of(frames: Iterator[Frame]) -> Result:
    """Run to the end, keeping only the result."""
    (result,) = (frame.result for frame in frames if frame.result is not None)
    return result


def solve(
    problem: Problem,
    *,
    cooling: float = DEFAULT_COOLING,
    seed: int = 0,
    method: Method = "annealing",
    stop: Callable[[], bool] | None = None,
) -> Result:
    """Anneal `problem` and return the final mappings with their cost. The arguments are `anneal`'s."""
    return result_of(anneal(problem, cooling=cooling, seed=seed, method=method, stop=stop, pictures=False))
