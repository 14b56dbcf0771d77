"""The central iteration at one temperature: descend on the local models, then equation (12)."""

from dataclasses import dataclass

import numpy as np

from da_core.general.association import associate
from da_core.general.descent import Descent
from da_core.general.system import Law, Passage, System

# Steps of descent between two applications of equation (12).
ROUND = 4
# A round that gains less than this share of the scale of the cost ends a relaxation.
CONVERGED = 5e-4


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
) -> Passage:
    """`patience` divides the gain at which to stop."""
    passage = state.passage or system.run(state.laws)
    if not passage.branchings:
        return passage
    if state.nudged:
        passage = system.run(associate(system, passage, temperature))
    if state.follows is not None:
        # Were all to move at once, the leader would give up its move before the others had answered it.
        descent = Descent(system, passage, temperature, state.follows)
        descent.probe(passage)
        passage = descent.run(passage, ROUND)
    descent = Descent(system, passage, temperature)
    if state.passage is None:
        descent.probe(passage)
    for _ in range(max(iterations // ROUND, 1)):
        before = passage.constrained_free_energy(temperature)
        if not descent.suits(passage):
            descent = Descent(system, passage, temperature)
        passage = system.run(associate(system, descent.run(passage, ROUND), temperature))
        if before - passage.constrained_free_energy(temperature) < CONVERGED * passage.scale / patience:
            break
    return passage
