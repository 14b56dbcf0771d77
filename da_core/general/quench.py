"""The search at T = 0, which follows the cooling: an iterated local search.

In each round, trials compete with the state by successive halving, and the best takes over if its cost is
lower. The search ends after a few rounds in a row without a winner.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from da_core.annealing.selection import RUNGS, Selection, beats, successive_halving
from da_core.general.moves.proposals import propose
from da_core.general.moves.restarts import restarts
from da_core.general.solver.relaxation import State
from da_core.general.solver.validation import SLACK, ValidatedRelaxer


class Patience(NamedTuple):
    """How long the search goes on.

    Attributes:
        rounds: The most rounds.
        failures: The search ends after this many rounds in a row without a winner.
        near_miss: The best trial of a round is relaxed in full if it is behind by less than this share.
    """

    rounds: int
    failures: int
    near_miss: float


# Moves that reshape a whole mapping need few rounds. Symbols, or the cells of a quantiser, can be arranged in
# very many ways, and each move changes only a few of them.
BRIEF, THOROUGH = Patience(4, 2, 0.0), Patience(60, 8, 5e-3)
# The share of the cost by which a trial must win, with one sampled input, with two, and with more. Sums over
# more inputs are less accurate, and cells in a plane count as one more. An exact sum has EXACT_MARGIN.
MARGINS = (3e-5, 1e-4, 5e-4)
EXACT_MARGIN = 1e-9


class Quench:
    """The search at T = 0 on the points of `relaxer`."""

    def __init__(self, relaxer: ValidatedRelaxer) -> None:
        self.relaxer, self.objective, plant = relaxer, relaxer.training, relaxer.training.plant
        self.patience = THOROUGH if plant.has_clusters or plant.symbol_senders else BRIEF
        has_cells = any(len(stage.observes) > 1 for stage in plant.stages if stage.families)
        margin = MARGINS[min(len(plant.inputs) + has_cells, len(MARGINS)) - 1]
        self.margin = EXACT_MARGIN if self.objective.is_exact else margin

    def converge(self, state: State, iterations: int) -> State:
        """Relax a state so well that no trial can win merely by being relaxed further.

        The association is updated after every step, unless several randomised controllers make that too slow.
        """
        randomised = sum(bool(stage.families) for stage in self.objective.plant.stages)
        return self.relaxer.relax(state, 0.0, iterations, joint=randomised == 1)

    def _round(self, state: State, is_first: bool, rng: np.random.Generator) -> Selection[State]:
        """Let one round of trials compete with `state`."""

        def relax(trial: State, iterations: int) -> State:
            return self.relaxer.relax(trial, 0.0, iterations, state.constrained_free_energy)

        trials = propose(self.objective, state.relaxed, 0.0, rng)
        trials += restarts(self.objective, state.relaxed, rng.spawn(1)[0]) if is_first else []
        finalists, dropped = successive_halving(trials, relax, lambda trial: beats(trial, state, -SLACK))
        needed = -self.patience.near_miss or self.margin
        if not (finalists and beats(finalists[0].state, state, needed)):
            return Selection(state)
        best = finalists[0].relaxed(self.converge, RUNGS[-1])
        if not beats(best.state, state, self.margin):
            return Selection(state)
        return Selection(state, [best], [*finalists[1:], *dropped])

    def improvements(
        self, state: State, rng: np.random.Generator
    ) -> Iterator[tuple[float, Selection[State]]]:
        """Yield each round that has a winner, with a rough share of the search that is then done."""
        failures = 0
        for done in range(1, self.patience.rounds + 1):
            if (selection := self._round(state, done == 1, rng)).winners:
                state, failures = selection.state, 0
                yield done / (done + BRIEF.rounds), selection
            elif (failures := failures + 1) == self.patience.failures:
                return
