"""Where states are relaxed and compete."""

from dataclasses import dataclass

import numpy as np

from da_core.general.objective.forward_pass import Passage
from da_core.general.objective.sampled_objective import System
from da_core.general.solver.relaxation import State, relax

# A trial that trails by more than this share of the merit, even on its own points, is out.
SLACK = 0.1


@dataclass(frozen=True, eq=False)
class Arena:
    """States compete on other points than they were relaxed on, so fitting accidents wins nothing.

    Attributes:
        floor: About the least cost of a point. The loop compares shares of F, so F is measured from here.
        patience: As for `relax`.
    """

    system: System
    judge: System
    floor: float
    patience: float = 1.0

    def judged(self, passage: Passage, temperature: float) -> State:
        constrained_free_energy = (
            self.judge.run(passage.laws, passage.tariff).constrained_free_energy(temperature) - self.floor
        )
        return State(passage.laws, passage.tariff, passage, constrained_free_energy)

    def relaxed(
        self,
        state: State,
        temperature: float,
        iterations: int,
        cutoff: float = np.inf,
        together: bool = False,
    ) -> State:
        """It may end once its merit has no hope of getting below `cutoff`."""
        passage, _ = relax(
            self.system,
            state,
            temperature,
            iterations,
            patience=self.patience,
            cutoff=cutoff + self.floor,
            together=together,
        )
        if (
            constrained_free_energy := passage.constrained_free_energy(temperature) - self.floor
        ) > cutoff + SLACK * abs(cutoff):
            return State(passage.laws, passage.tariff, passage, constrained_free_energy)
        return self.judged(passage, temperature)
