"""Frames for the built-in problems: the solver's state, sampled for looking at."""

from dataclasses import replace
from math import ceil

import numpy as np

from da_core.builtin.cost.objective import Costs
from da_core.builtin.relaxation.randomised import Models, SoftSystem
from da_core.exact import ROUGH, VISIBLE_SIGMAS, count_steps, received, source_nodes
from da_core.frames import Frame, Result, SampledMapping
from da_core.mappings import Array, PiecewiseAffine, Policy
from da_core.problems import BuiltinProblem, SideChannel
from da_core.quadrature import normal_density

# Enough for a screen, and few enough that a run of a thousand frames stays small.
SOURCE_POINTS = 260
ESTIMATOR_POINTS = ((321,), (101, 55))
# The estimator is shown this many noise deviations beyond the outputs.
MARGIN = 3.0
# Outputs this close (one channel, two) are pooled at their mean, which saves time and does not show.
POOL = (0.15, 0.5)
SENDERS = ("f1", "g2")


def for_problem(problem: BuiltinProblem, policy: Policy) -> Policy:
    """A side channel that is not used still has a g2: zero."""
    if isinstance(problem, SideChannel) and policy.g2 is None:
        return Policy(policy.f1, PiecewiseAffine.linear(0.0))
    return policy


def _estimator(problem: BuiltinProblem, mass: Array, outputs: Array) -> SampledMapping:
    """Equation (17). Its axes are the same in every frame of a run."""
    likely = mass > 1e-9
    cells = np.round(outputs[:, likely] / POOL[len(outputs) - 1])
    pool = np.unique(cells[0] + 1e7 * cells[1:].sum(axis=0), return_inverse=True)[1]
    moments = [np.bincount(pool, row) for row in outputs[:, likely] * mass[likely]]
    mass = np.bincount(pool, mass[likely])
    outputs = moments / mass
    reaches = [VISIBLE_SIGMAS * problem.sigma + MARGIN]
    if isinstance(problem, SideChannel):
        # At a price λ, the RMS that is worth sending stays below about 1.4·λ^(-1/4).
        reaches.append(2 * (1.4 * problem.lam**-0.25 if problem.lam else problem.side_rms or 0.0) + MARGIN)
    sizes = ESTIMATOR_POINTS[len(outputs) - 1]
    axes = [np.linspace(-reach, reach, size) for reach, size in zip(reaches, sizes, strict=True)]
    density, moment = received(axes, mass, outputs)
    # Far from every output the sums underflow; there the nearest output is the estimate.
    y1 = axes[0].reshape(-1, *[1] * (len(axes) - 1))
    values = np.where(density > 1e-70, y1 - moment / density, np.clip(y1, outputs[0].min(), outputs[0].max()))
    name, inputs = ("g2", ("y",)) if len(outputs) == 1 else ("g3", ("y1", "y2"))
    return SampledMapping(name, inputs, tuple(axes), values, np.where(density > 1e-30, density, 0))


def _terms(problem: BuiltinProblem, costs: Costs) -> dict:
    side = isinstance(problem, SideChannel)
    return {
        "cost": costs.control + costs.estimation,
        "objective": costs.objective,
        "control_cost": costs.control,
        "estimation_cost": costs.estimation,
        "side_power": costs.power if side else None,
        "lam": (problem.lam or costs.lam or None) if isinstance(problem, SideChannel) else None,
    }


def soft_frame(
    problem: BuiltinProblem, system: SoftSystem, models: Models, temperature: float, sketch: bool = False
) -> Frame:
    """A `sketch` leaves out the estimator, which takes most of the time, and the local models."""
    assert models.costs is not None
    policy = for_problem(problem, system.harden(models).policy())
    points = SOURCE_POINTS // 2 if system.odd else SOURCE_POINTS
    shown = np.linspace(0, system.x0.size - 1, min(points, system.x0.size)).round().astype(int)
    x0, association, links = system.x0[shown], system.table(models)[:, shown], models.links
    centres, levels, slopes = models.centres, models.levels, models.slopes
    mass, sent = system.mass(links), models.outputs(links.model, system.x0[links.point])
    if system.odd:
        x0, association = np.append(-x0[::-1], x0), np.pad(association, [(n, 0) for n in association.shape])
        association = association + association[::-1, ::-1]
        centres, levels = np.append(-centres[::-1], centres), np.hstack([-levels[:, ::-1], levels])
        slopes, mass, sent = (
            np.hstack([slopes[:, ::-1], slopes]),
            np.tile(mass / 2, 2),
            np.hstack([-sent, sent]),
        )
    lines = levels[..., None] + slopes[..., None] * (x0 - centres[:, None])
    if len(lines) < len(policy.outputs):
        lines, sent = np.concatenate([lines, 0 * lines]), np.concatenate([sent, 0 * sent])
    density = normal_density(x0, problem.sigma)
    senders = [
        SampledMapping(
            name, ("x0",), (x0,), mapping(x0), density, *(() if sketch else (outputs, association))
        )
        for name, mapping, outputs in zip(SENDERS, policy.outputs, lines, strict=False)
    ]
    return Frame(
        stage="anneal",
        temperature=temperature,
        entropy=system.entropy(models),
        information=max(models.information, 0.0),
        models=models.size,
        steps=count_steps(policy, problem.sigma),
        mappings=(*senders, *([] if sketch else [_estimator(problem, mass, sent)])),
        policy=policy,
        **_terms(problem, models.costs),
    )


def _deterministic(problem: BuiltinProblem, policy: Policy, sketch: bool = False) -> dict:
    policy, sigma = for_problem(problem, policy), problem.sigma
    x0 = np.linspace(-VISIBLE_SIGMAS * sigma, VISIBLE_SIGMAS * sigma, SOURCE_POINTS)
    senders = [
        SampledMapping(name, ("x0",), (x0,), mapping(x0), normal_density(x0, sigma))
        for name, mapping in zip(SENDERS, policy.outputs, strict=False)
    ]
    estimator = [] if sketch else [_estimator(problem, *source_nodes(policy, sigma, ROUGH)[1:])]
    steps = count_steps(policy, sigma)
    return {
        "temperature": 0.0,
        "entropy": 0.0,
        "models": max(round(2 * steps) if policy.g2 and policy.g2.intercepts.any() else ceil(steps), 1),
        "steps": steps,
        "mappings": (*senders, *estimator),
        "policy": policy,
    }


def quench_frame(problem: BuiltinProblem, policy: Policy, costs: Costs, sketch: bool = False) -> Frame:
    return Frame(stage="quench", **_deterministic(problem, policy, sketch), **_terms(problem, costs))


def sketched(frame: Frame) -> Frame:
    return replace(frame, mappings=frame.mappings[:-1], result=None)


def final_frame(problem: BuiltinProblem, result: Result) -> Frame:
    assert result.policy is not None
    price = problem.lam or 0.0 if isinstance(problem, SideChannel) else 0.0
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
        **_deterministic(problem, result.policy),
    )
