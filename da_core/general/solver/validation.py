"""Hold-out validation: states are relaxed on training points, and compared on separate validation points.

The annealing loop keeps the state with the lowest constrained free energy, F* = J + T·I(M;X). On the training
points alone, a state with more local models could win by overfitting them.
"""

from dataclasses import dataclass

import numpy as np

from da_core.general.objective.forward_pass import ForwardPass
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.general.solver.relaxation import State, relax

# A trial whose F* exceeds the cutoff by this share, even on the training points, is not worth validating.
SLACK = 0.1


@dataclass(frozen=True, eq=False)
class ValidatedRelaxer:
    """Relaxes a state on one set of points, and gives it the F* of another.

    Attributes:
        training: The objective that is minimised.
        validation: The objective by which states are compared.
        cost_floor: About the least cost of any point. The loop's margins are shares of F*, so a state's F* is
            measured from this floor, and a constant added to the cost changes nothing.
        precision: The relaxation's tolerances are divided by this.
    """

    training: SampledObjective
    validation: SampledObjective
    cost_floor: float
    precision: float = 1.0

    def validate(self, forward: ForwardPass, temperature: float) -> State:
        """The state of a forward pass on the training points, with its F* on the validation points."""
        held_out = self.validation.evaluate(forward.controllers, forward.lagrangian)
        value = held_out.constrained_free_energy(temperature) - self.cost_floor
        return State(forward.controllers, forward.lagrangian, forward, value)

    def relax(
        self, state: State, temperature: float, iterations: int, cutoff: float = np.inf, joint: bool = False
    ) -> State:
        """Relax and validate a state. The arguments are as for `relaxation.relax`.

        A state that ends far above `cutoff`, which is measured from the floor, keeps its training F*.
        """
        forward, _ = relax(
            self.training,
            state,
            temperature,
            iterations,
            precision=self.precision,
            cutoff=cutoff + self.cost_floor,
            joint=joint,
        )
        value = forward.constrained_free_energy(temperature) - self.cost_floor
        if value > cutoff + SLACK * abs(cutoff):
            return State(forward.controllers, forward.lagrangian, forward, value)
        return self.validate(forward, temperature)
