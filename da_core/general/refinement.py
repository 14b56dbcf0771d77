"""The last descent on ever finer lattices, for additive noise that is not Gaussian.

If the noise's density has edges, signals can lie so close that they are only just never confused. A lattice
blurs those edges, and so keeps the signals a few spacings further apart than they need be. Noise without
edges gains nothing from the first finer lattice, and the refinement then ends.
"""

from dataclasses import replace

import numpy as np
import scipy

from da_core.annealing.descent import Termination
from da_core.general.moves.context import MoveContext
from da_core.general.moves.line import LineMoves
from da_core.general.objective.forward_pass import ForwardPass
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.general.solver.association import associate
from da_core.general.solver.relaxation import State, relax, with_controller

# The lattice is refined by these factors in turn, with a descent of ITERATIONS steps on each, until one gains
# less than MIN_GAIN of the cost scale. The tolerances of those descents are divided by PRECISION.
FACTORS = (4, 20, 100)
ITERATIONS = 24
MIN_GAIN = 3e-4
PRECISION = 250.0
# The gap of an even staircase is sought to this share of itself.
GAP_TOLERANCE = 2e-4


def _cost(forward: ForwardPass) -> float:
    return forward.constrained_free_energy(0.0)


def _best_even_steps(
    objective: SampledObjective, forward: ForwardPass, rng: np.random.Generator
) -> ForwardPass:
    """The better of `forward`, and flat steps that lie about as far apart as the noise is wide.

    Descent alone would not get there. Flatter steps can lie closer together, and the valley of the cost along
    which both change at once is as narrow as the lattice is fine.
    """
    noise, index = objective.plant.noise, max(forward.trainable, default=None)
    if index is None or forward.randomised[index].controller.model_count == 1:
        return forward
    context = MoveContext(objective, forward, index, rng)
    if len(context.nodes) > 1 or len(context.signalling) != 1:
        return forward
    assert noise and noise.cdf is not None
    line, width, best = LineMoves(context), float(np.ptp(noise.cdf[0])), forward

    def cost_with(gap: float) -> float:
        nonlocal best
        state = with_controller(forward, index, line.even_steps(gap))
        stepped = associate(objective, objective.evaluate(state.controllers, state.lagrangian), 0.0)
        best = min(best, stepped, key=_cost)
        return _cost(stepped)

    options = {"xatol": GAP_TOLERANCE * width}
    scipy.optimize.minimize_scalar(cost_with, bounds=(0.99 * width, 1.01 * width), options=options)
    return best


def on_finer_lattices(
    objective: SampledObjective, forward: ForwardPass, termination: Termination, rng: np.random.Generator
) -> tuple[ForwardPass, Termination]:
    """Go on from a descent on `objective`, which ended in `forward`, for as long as finer lattices gain."""
    resolution = objective.resolution
    for factor in FACTORS:
        finer = replace(objective, resolution=resolution._replace(lattice=resolution.lattice.refined(factor)))
        before, forward = forward, finer.evaluate(forward.controllers, forward.lagrangian)
        if factor == FACTORS[-1]:
            forward = _best_even_steps(finer, forward, rng)
        state = State(forward.controllers, forward.lagrangian)
        forward, termination = relax(finer, state, 0.0, ITERATIONS, precision=PRECISION, joint=True)
        if _cost(before) - _cost(forward) < MIN_GAIN * forward.cost_scale:
            break
    return forward, termination
