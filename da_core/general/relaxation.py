"""The central iteration at one temperature: descend on the local models, then equation (12)."""

from dataclasses import dataclass

import numpy as np

from da_core.descent import Ending, in_rounds
from da_core.general.association import associate
from da_core.general.coordinates import Coordinates
from da_core.general.system import Law, Passage, System

# Steps of descent between two applications of equation (12).
ROUND = 4
# A round that gains less than this share of the scale of the cost ends a relaxation.
CONVERGED = 5e-4
NO_DESCENT = Ending("converged", "Every controller is a conditional mean, which needs no descent.")


@dataclass(frozen=True, eq=False)
class State:
    """Attributes:
    passage: The evaluation of `laws`; None until they are relaxed.
    merit: J + T·I(M;X), less a constant of the problem.
    follows: The index of the first controller that has yet to adapt to a move of an earlier one.
    nudged: Whether it holds copies that share their regions. Descent would only put those together again.
    """

    laws: tuple[Law, ...]
    passage: Passage | None = None
    merit: float = np.inf
    follows: int | None = None
    nudged: bool = False


def relax(
    system: System, state: State, temperature: float, iterations: int, patience: float = 1.0
) -> tuple[Passage, Ending]:
    """`patience` divides the gain at which to stop."""
    passage = state.passage or system.run(state.laws)
    if not (passage.branchings and iterations):
        return passage, NO_DESCENT
    if state.nudged:
        passage = system.run(associate(system, passage, temperature))
    if state.follows is not None:
        # Were all to move at once, the leader would give up its move before the others had answered it.
        followers = Coordinates(system, passage, temperature, state.follows)
        followers.probe(passage)
        passage = followers.descended(passage, ROUND)
    coordinates = Coordinates(system, passage, temperature)
    if state.passage is None:
        coordinates.probe(passage)

    def advance(passage: Passage, iterations: int) -> Passage:
        nonlocal coordinates
        if not coordinates.suits(passage):
            coordinates = Coordinates(system, passage, temperature)
        return system.run(associate(system, coordinates.descended(passage, iterations), temperature))

    return in_rounds(
        advance,
        passage,
        iterations,
        length=ROUND,
        value=lambda passage: passage.constrained_free_energy(temperature),
        least_gain=lambda passage: CONVERGED * passage.scale / patience,
    )
