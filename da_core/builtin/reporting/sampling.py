"""Making a `Frame` of the solver's state, by sampling each controller on a grid for display.

The senders are x1 = f1(x0) and, with a side channel, u2 = g2(x0). The last controller is the conditional
mean of x1, equation (17). It is called g2(y) in Witsenhausen's problem, and g3(y1, y2) with a side channel.
A sketch is a cheaper frame, without the conditional mean, which takes most of the time, or the local models.
No cost is computed here: a frame carries the costs that it is handed.
"""

from dataclasses import replace
from math import ceil

import numpy as np

from da_core.builtin.cost.objective import Costs
from da_core.builtin.relaxation.randomised import RandomisedSolver, RandomisedState
from da_core.exact.evaluator import ROUGH, VISIBLE_SIGMAS, count_steps, received, source_nodes
from da_core.frames import Frame, Result, SampledMapping
from da_core.mappings import Array, Policy
from da_core.problems import BuiltinProblem, SideChannel
from da_core.quadrature import normal_density

# The samples of a sender, and of the estimator along each axis (one channel, two). They are enough for a
# screen, and few enough that a run of a thousand frames stays small.
SENDER_POINTS = 260
ESTIMATOR_POINTS = ((321,), (101, 55))
# The estimator is shown this many standard deviations of the noise beyond the outputs.
ESTIMATOR_MARGIN = 3.0
# The outputs in a bin of this width (one channel, two) are pooled at their mean. That saves time, and does
# not show.
BIN_WIDTH = (0.15, 0.5)
SENDER_NAMES = ("f1", "g2")


def _sampled_estimator(problem: BuiltinProblem, mass: Array, outputs: Array) -> SampledMapping:
    """Equation (17), on axes that are the same in every frame of a run.

    The sender's `outputs`, shape (channels, points), have the probabilities `mass`, shape (points,).
    """
    likely = mass > 1e-9
    rounded = np.round(outputs[:, likely] / BIN_WIDTH[len(outputs) - 1])
    bins = np.unique(rounded[0] + 1e7 * rounded[1:].sum(axis=0), return_inverse=True)[1]
    moments = [np.bincount(bins, row) for row in outputs[:, likely] * mass[likely]]
    mass = np.bincount(bins, mass[likely])
    outputs = moments / mass
    limits = [VISIBLE_SIGMAS * problem.sigma + ESTIMATOR_MARGIN]
    if isinstance(problem, SideChannel):
        # At a price λ, the RMS that is worth sending stays below about 1.4·λ^(-1/4).
        rms = 1.4 * problem.lam**-0.25 if problem.lam else problem.side_rms or 0.0
        limits.append(2 * rms + ESTIMATOR_MARGIN)
    sizes = ESTIMATOR_POINTS[len(outputs) - 1]
    axes = [np.linspace(-limit, limit, size) for limit, size in zip(limits, sizes, strict=True)]
    density, moment = received(axes, mass, outputs)
    # Far from every output the sums underflow. The estimate there is y1, clipped to the range of x1.
    y1 = axes[0].reshape(-1, *[1] * (len(axes) - 1))
    values = np.where(density > 1e-70, y1 - moment / density, np.clip(y1, outputs[0].min(), outputs[0].max()))
    name, inputs = ("g2", ("y",)) if len(outputs) == 1 else ("g3", ("y1", "y2"))
    return SampledMapping(name, inputs, tuple(axes), values, np.where(density > 1e-30, density, 0))


def _cost_fields(problem: BuiltinProblem, costs: Costs) -> dict:
    """The arguments of `Frame` that come from the solver's own evaluation."""
    return {
        "cost": costs.control + costs.estimation,
        "objective": costs.objective,
        "control_cost": costs.control,
        "estimation_cost": costs.estimation,
        "side_power": costs.power if isinstance(problem, SideChannel) else None,
        "lam": (problem.lam or costs.lam or None) if isinstance(problem, SideChannel) else None,
    }


def annealing_frame(
    problem: BuiltinProblem,
    solver: RandomisedSolver,
    state: RandomisedState,
    temperature: float,
    sketch: bool = False,
) -> Frame:
    """The frame of an evaluated state at T > 0. Its senders show the likeliest model at each x0."""
    assert state.costs is not None
    policy = problem.completed(solver.to_staircase(state).policy())
    points = SENDER_POINTS // 2 if solver.odd else SENDER_POINTS
    shown = np.linspace(0, solver.x0.size - 1, min(points, solver.x0.size)).round().astype(int)
    x0, association = solver.x0[shown], solver.table(state)[:, shown]
    centres, levels, slopes = state.centres, state.levels, state.slopes
    model, point, _ = state.association
    mass, outputs = solver.mass(state), state.outputs(model, solver.x0[point])
    if solver.odd:  # The solver holds only x0 > 0, so each model gets a mirror image.
        x0, association = np.append(-x0[::-1], x0), np.pad(association, [(n, 0) for n in association.shape])
        association = association + association[::-1, ::-1]
        centres, levels = np.append(-centres[::-1], centres), np.hstack([-levels[:, ::-1], levels])
        slopes = np.hstack([slopes[:, ::-1], slopes])
        mass, outputs = np.tile(mass / 2, 2), np.hstack([-outputs, outputs])
    # Each model's line has the shape (channels, models, samples).
    lines = levels[..., None] + slopes[..., None] * (x0 - centres[:, None])
    if len(lines) < len(policy.outputs):  # The run leaves out the side signal, which is shown as zero.
        lines, outputs = np.concatenate([lines, 0 * lines]), np.concatenate([outputs, 0 * outputs])
    density = normal_density(x0, problem.sigma)
    senders = [
        SampledMapping(name, ("x0",), (x0,), mapping(x0), density, *(() if sketch else (models, association)))
        for name, mapping, models in zip(SENDER_NAMES, policy.outputs, lines, strict=False)
    ]
    return Frame(
        stage="anneal",
        temperature=temperature,
        entropy=solver.entropy(state),
        information=max(state.information, 0.0),
        models=state.size,
        steps=count_steps(policy, problem.sigma),
        mappings=(*senders, *([] if sketch else [_sampled_estimator(problem, mass, outputs)])),
        policy=policy,
        problem=problem,
        **_cost_fields(problem, state.costs),
    )


def _policy_fields(problem: BuiltinProblem, policy: Policy, sketch: bool = False) -> dict:
    """The arguments of `Frame` that describe deterministic mappings."""
    policy, sigma = problem.completed(policy), problem.sigma
    x0 = np.linspace(-VISIBLE_SIGMAS * sigma, VISIBLE_SIGMAS * sigma, SENDER_POINTS)
    senders = [
        SampledMapping(name, ("x0",), (x0,), mapping(x0), normal_density(x0, sigma))
        for name, mapping in zip(SENDER_NAMES, policy.outputs, strict=False)
    ]
    estimator = [] if sketch else [_sampled_estimator(problem, *source_nodes(policy, sigma, ROUGH)[1:])]
    steps = count_steps(policy, sigma)
    return {
        "temperature": 0.0,
        "entropy": 0.0,
        # Steps are counted on one side of the origin. So are models, unless there is a side signal.
        "models": max(round(2 * steps) if policy.g2 and policy.g2.intercepts.any() else ceil(steps), 1),
        "steps": steps,
        "mappings": (*senders, *estimator),
        "policy": policy,
        "problem": problem,
    }


def quench_frame(problem: BuiltinProblem, policy: Policy, costs: Costs, sketch: bool = False) -> Frame:
    """The frame of deterministic mappings during the search at T = 0."""
    return Frame(stage="quench", **_policy_fields(problem, policy, sketch), **_cost_fields(problem, costs))


def final_frame(problem: BuiltinProblem, result: Result) -> Frame:
    """The frame that carries a `result`, with its exact costs."""
    assert result.policy is not None
    price = (problem.lam or 0.0) if isinstance(problem, SideChannel) else 0.0
    return Frame(
        stage="final",
        progress=1.0,
        cost=result.cost,
        objective=result.cost + price * (result.side_power or 0.0),
        control_cost=result.control_cost,
        estimation_cost=result.estimation_cost,
        side_power=result.side_power,
        lam=result.lam,
        result=result,
        **_policy_fields(problem, result.policy),
    )


def as_sketch(frame: Frame) -> Frame:
    """A final frame without its conditional mean and its result."""
    return replace(frame, mappings=frame.mappings[:-1], result=None)
