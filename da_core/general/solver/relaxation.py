"""Relaxation: minimising the free energy at one temperature, the central iteration of the paper's III-B.

The objective is F* = J + T·I(M;X), and the method is block coordinate descent. Each round has three parts:

1. a few steps of preconditioned L-BFGS on the local models' parameters;
2. the Gibbs update of the association p(m|x), equation (12), which also merges and drops models;
3. an update of the constraints' Lagrange multipliers, if there are any.
"""

from dataclasses import dataclass, replace

import numpy as np

from da_core.annealing.descent import STEP_SHARE, Termination, in_rounds
from da_core.general.objective.augmented_lagrangian import AugmentedLagrangian
from da_core.general.objective.forward_pass import ForwardPass, StageController
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.general.solver.association import associate
from da_core.general.solver.preconditioner import Preconditioner

# The steps of descent between two applications of equation (12).
STEPS_PER_ROUND = 4
# A round that gains less than this share of the cost scale, the cost's mean absolute deviation, ends a
# relaxation.
MIN_ROUND_GAIN = 5e-4
# Without models to adjust, a round is one application of equation (12). A pattern of symbols forms slowly, so
# such a round may gain much less.
MIN_SWEEP_GAIN = 2e-5
# A trial is abandoned once a round gains less than this share of its distance above the cutoff.
MIN_CATCH_UP = 0.5
NO_DESCENT = Termination("converged", "Every controller is a conditional mean, which needs no descent.")


@dataclass(frozen=True, eq=False)
class State:
    """The controllers and multipliers as the annealing loop holds them, with hints for `relax` from a move.

    Attributes:
        controllers: The controller of each stage.
        lagrangian: The constraints' multipliers; None without constraints.
        forward: The forward pass of `controllers`; None until they are relaxed.
        constrained_free_energy: F*, less a constant of the problem.
        first_follower: The first stage that has yet to adapt to a move of an earlier one.
        has_copies: Whether some models share a region, as perturbed copies do. The association is then
            updated first, since descent would only bring the copies together again.
        curvature_known: Whether the models are so like those they were made from that the preconditioner's
            curvature need not be measured again.
    """

    controllers: tuple[StageController, ...]
    lagrangian: AugmentedLagrangian | None
    forward: ForwardPass | None = None
    constrained_free_energy: float = np.inf
    first_follower: int | None = None
    has_copies: bool = False
    curvature_known: bool = False

    @property
    def relaxed(self) -> ForwardPass:
        """`forward`, for a state that is known to have been relaxed."""
        assert self.forward is not None
        return self.forward


def with_controller(
    forward: ForwardPass,
    index: int,
    controller: StageController,
    *,
    has_copies: bool = False,
    curvature_known: bool = False,
) -> State:
    """The unrelaxed state in which stage `index` has a new controller. The hints are those of `State`."""
    controllers = (*forward.controllers[:index], controller, *forward.controllers[index + 1 :])
    return State(controllers, forward.lagrangian, has_copies=has_copies, curvature_known=curvature_known)


def update_multipliers(forward: ForwardPass) -> ForwardPass:
    """The same forward pass after one update of the method of multipliers."""
    if not forward.lagrangian:
        return forward
    return replace(forward, lagrangian=forward.lagrangian.updated(forward.constraint_means))


def relax(
    objective: SampledObjective,
    state: State,
    temperature: float,
    iterations: int,
    *,
    precision: float = 1.0,
    cutoff: float = np.inf,
    joint: bool = False,
) -> tuple[ForwardPass, Termination]:
    """Lower F* from `state`, by up to `iterations` steps of descent.

    Args:
        precision: The tolerances on the gain are divided by this.
        cutoff: The relaxation ends early once F* falls too slowly to get below this value.
        joint: Whether equation (12) follows every step of descent, which doubles the work of a step. Without
            that, models and borders move in turn, and converge as slowly as Lloyd's algorithm when all should
            drift the same way.

    Returns:
        The last forward pass, and whether the relaxation converged or ran out of iterations.
    """
    forward = state.forward or objective.evaluate(state.controllers, state.lagrangian)
    if not (forward.randomised and iterations):
        return forward, NO_DESCENT
    if state.has_copies:
        forward = associate(objective, forward, temperature)
    if state.first_follower is not None:
        # The later controllers adapt first. Otherwise descent would undo the move before they had done so.
        followers = Preconditioner(objective, forward, temperature, state.first_follower)
        followers.measure_curvature(forward)
        forward = followers.descend(forward, STEPS_PER_ROUND)
    preconditioner = Preconditioner(objective, forward, temperature)
    if not (state.forward or state.curvature_known):
        preconditioner.measure_curvature(forward)

    def gain_to_catch_up(forward: ForwardPass) -> float:
        """What a round must gain for F* to have a chance of getting below `cutoff`."""
        return MIN_CATCH_UP * (forward.constrained_free_energy(temperature) - cutoff)

    def after_each_step(forward: ForwardPass) -> ForwardPass:
        return associate(objective, forward, temperature, prune=False) if joint else forward

    def advance(forward: ForwardPass, iterations: int) -> ForwardPass:
        nonlocal preconditioner
        if not preconditioner.matches(forward):
            preconditioner = Preconditioner(objective, forward, temperature)
        descended = preconditioner.descend(
            forward, iterations, after_each_step, precision, STEP_SHARE * gain_to_catch_up(forward)
        )
        return update_multipliers(associate(objective, descended, temperature))

    round_gain = MIN_ROUND_GAIN if forward.trainable else MIN_SWEEP_GAIN

    def least_gain(forward: ForwardPass) -> float:
        """The gain below which to stop. There is none while the constraints are far from settled."""
        least = max(round_gain * forward.cost_scale / precision, gain_to_catch_up(forward))
        return -np.inf if forward.complementarity_gap > least else least

    return in_rounds(
        advance,
        forward,
        iterations,
        length=STEPS_PER_ROUND if forward.trainable else 1,
        value=lambda forward: forward.constrained_free_energy(temperature),
        least_gain=least_gain,
    )
