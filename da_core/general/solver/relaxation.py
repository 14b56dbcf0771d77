"""The central iteration at one temperature: descend on the local models, then equation (12)."""

from dataclasses import dataclass, replace

import numpy as np

from da_core.annealing.descent import STEP_SHARE, Termination, in_rounds
from da_core.general.objective.forward_pass import Law, Passage
from da_core.general.objective.sampled_objective import System
from da_core.general.problem.constraints import Tariff
from da_core.general.solver.association import associate
from da_core.general.solver.preconditioner import Coordinates

# Steps of descent between two applications of equation (12).
ROUND = 4
# A round that gains less than this share of the scale of the cost ends a relaxation.
CONVERGED = 5e-4
# A trial that trails is given up once a round gains less than this share of its distance.
HOPELESS = 0.5
NO_DESCENT = Termination("converged", "Every controller is a conditional mean, which needs no descent.")


@dataclass(frozen=True, eq=False)
class State:
    """Attributes:
    passage: The evaluation of `laws`; None until they are relaxed.
    merit: J + T·I(M;X), less a constant of the problem.
    follows: The index of the first controller that has yet to adapt to a move of an earlier one.
    nudged: Whether it holds copies that share their regions. Descent would only put those together again.
    familiar: Whether its models are so like those that it was made from that their stiffness still holds.
    """

    laws: tuple[Law, ...]
    tariff: Tariff | None
    passage: Passage | None = None
    constrained_free_energy: float = np.inf
    follows: int | None = None
    nudged: bool = False
    familiar: bool = False


def repriced(passage: Passage) -> Passage:
    return replace(passage, tariff=passage.tariff.adjusted(passage.usage)) if passage.tariff else passage


def relax(
    system: System,
    state: State,
    temperature: float,
    iterations: int,
    *,
    patience: float = 1.0,
    cutoff: float = np.inf,
    together: bool = False,
) -> tuple[Passage, Termination]:
    """`patience` divides the gain at which to stop. It also stops with no hope of getting below `cutoff`.

    Models and borders that move in turn crawl when all should drift the same way, as Lloyd's method does.
    To move them `together`, equation (12) follows each step of the descent. A step then costs twice as much.
    """
    passage = state.passage or system.run(state.laws, state.tariff)
    if not (passage.branchings and iterations):
        return passage, NO_DESCENT
    if state.nudged:
        passage = associate(system, passage, temperature)
    if state.follows is not None:
        # Were all to move at once, the leader would give up its move before the others had answered it.
        followers = Coordinates(system, passage, temperature, state.follows)
        followers.probe(passage)
        passage = followers.descended(passage, ROUND)
    coordinates = Coordinates(system, passage, temperature)
    if not (state.passage or state.familiar):
        coordinates.probe(passage)

    def worth(passage: Passage) -> float:
        """What a round must gain to give hope of getting below the bar."""
        return HOPELESS * (passage.constrained_free_energy(temperature) - cutoff)

    def follow(passage: Passage) -> Passage:
        return associate(system, passage, temperature, tidy=False) if together else passage

    def advance(passage: Passage, iterations: int) -> Passage:
        nonlocal coordinates
        if not coordinates.suits(passage):
            coordinates = Coordinates(system, passage, temperature)
        descended = coordinates.descended(passage, iterations, follow, patience, STEP_SHARE * worth(passage))
        return repriced(associate(system, descended, temperature))

    def least_gain(passage: Passage) -> float:
        least = max(CONVERGED * passage.scale / patience, worth(passage))
        return -np.inf if passage.doubt > least else least

    return in_rounds(
        advance,
        passage,
        iterations,
        length=ROUND,
        value=lambda passage: passage.constrained_free_energy(temperature),
        least_gain=least_gain,
    )
