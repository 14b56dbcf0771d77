"""The one annealing loop (the paper's section III-B), for any problem that offers a `Landscape`.

At each temperature the loop relaxes the state, then lets it compete with trials: its own models
duplicated and perturbed, and the problem's finite moves. The transitions of these problems are
discontinuous, so a slight perturbation alone rarely finds one. A trial is kept only if it lowers
the mass-constrained free energy J + T·I(M;X) (Rose 1998), which copies of a model cannot inflate.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, cast, get_args

import numpy as np

from da_core import limits
from da_core.frames import Frame, Result, Schedule
from da_core.landscape import Effort, Landscape, Problem, S, State, Trial
from da_core.limits import InputError

Method = Literal["annealing", "perturbation", "descent"]
METHODS: tuple[Method, ...] = get_args(Method)
DEFAULT_COOLING = 0.85

# Iterations of one full relaxation; between trials, T moves so little that a few keep up with it.
FULL_RELAXATION = 60
BRIEF_RELAXATION = 3
# A race: every trial gets the first number of iterations, the best third of them the second.
HEATS = (8, 24)
# Fast cooling can pass several transitions in one step.
MOST_ROUNDS = 4
# After this many rounds that no trial won, trials come half as often, and then a third as often.
FRUITLESS_ROUNDS = 4


def _merit(state: State) -> float:
    """A landscape from outside this package may call its states' merit `free_energy`."""
    return state.merit if hasattr(state, "merit") else cast(Any, state).free_energy


def race(
    trials: Sequence[Trial[S]], relax: Callable[[S, int], S], promising: Callable[[S], bool]
) -> list[Trial[S]]:
    """Relax the trials in heats, so that hopeless ones cost little. Returns the finalists, best first.

    A trial that is not `promising` after a heat drops out.
    """
    field = list(trials)
    for iterations in HEATS:
        field = [Trial(cause, relax(state, iterations)) for cause, state in field]
        field = [trial for trial in field if promising(trial.state)]
        field.sort(key=lambda trial: _merit(trial.state))
        field = field[: max(2, math.ceil(len(field) / 3))]
    return field


def beats(challenger: State, holder: State, margin: float) -> bool:
    return _merit(challenger) < _merit(holder) - margin * abs(_merit(holder))


def _challenge(
    landscape: Landscape[S], state: S, temperature: float, rng: np.random.Generator, with_moves: bool
) -> Trial[S]:
    """Let trials compete with `state` until none wins. The cause is empty if the phase is unchanged."""

    def relax(state: S, iterations: int) -> S:
        return landscape.relax(state, temperature, iterations)

    def promising(trial: S) -> bool:
        return beats(trial, state, -landscape.pace.slack) and not landscape.same_phase(state, trial)

    cause = ""
    for _ in range(MOST_ROUNDS):
        trials = [Trial("perturbed copies drifted apart", landscape.perturb(state, rng))]
        if with_moves:
            trials += landscape.moves(state, temperature, rng)
        finalists = race(trials, relax, promising)
        if not (finalists and beats(finalists[0].state, state, landscape.pace.margin)):
            break
        cause, state = finalists[0].cause, relax(finalists[0].state, FULL_RELAXATION)
    return Trial(cause, state)


def _run(landscape: Landscape[S], cooling: float, seed: int, method: Method) -> Iterator[Frame]:
    rng = np.random.default_rng(seed)
    hot, cold = landscape.temperatures
    count = 0 if method == "descent" else 1 + math.ceil(math.log(cold / hot) / math.log(cooling))
    schedule = Schedule(hot, hot * cooling ** (count - 1), count) if count else None
    share = landscape.pace.quench_share if count else 1.0
    state, last_trials = landscape.start() if count else landscape.guess(rng), hot
    fruitless = 0
    for step in range(count):
        temperature = hot * cooling**step
        spacing = landscape.pace.trial_spacing ** (1 + min(fruitless // FRUITLESS_ROUNDS, 2))
        due = step > 0 and temperature <= last_trials * spacing
        before, cause = state, ""
        state = landscape.relax(state, temperature, FULL_RELAXATION if due or not step else BRIEF_RELAXATION)
        if due:
            cause, state = _challenge(landscape, state, temperature, rng, method == "annealing")
            last_trials, fruitless = temperature, 0 if cause else fruitless + 1
        transition = step > 0 and not landscape.same_phase(before, state)
        yield replace(
            landscape.frame(state, temperature),
            transition=transition,
            cause=(cause or "the models rearranged as they cooled") if transition else "",
            progress=(1 - share) * step / count,
            schedule=schedule,
        )
    for frame in landscape.quench(state, rng, method == "annealing"):
        yield replace(frame, progress=1 - share * (1 - frame.progress), schedule=schedule)


def numbered(frames: Iterator[Frame], effort: Effort) -> Iterator[Frame]:
    """Give frames their index and evaluation count. This is the one check for non-finite costs."""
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
) -> Iterator[Frame]:
    """Yield the frames of a run; the last one carries the result.

    Args:
        problem: `Witsenhausen`, `SideChannel` or anything else with a `landscape`.
        cooling: The factor on T at each step.
        seed: Seeds the perturbations. Equal arguments give equal frames.
        method: "annealing", or a deliberately weaker one: "perturbation" makes no finite moves,
            and "descent" quenches a random guess.
        stop: Polled at every cost evaluation, from the thread that iterates. Once it returns true,
            the iterator raises `Stopped`.
    """
    cooling, seed = limits.COOLING.check(cooling), int(limits.SEED.check(seed))
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r:.40}.")
    if not hasattr(problem, "landscape") or isinstance(problem, type):
        raise InputError(f"problem must be a problem, such as Witsenhausen(k=0.2), not {problem!r:.40}.")
    effort = Effort(stop)
    return numbered(_run(problem.landscape(effort), cooling, seed, method), effort)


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
    return result_of(anneal(problem, cooling=cooling, seed=seed, method=method, stop=stop))
