"""The trial move that folds a line into a plane, for an encoder of one number into two, or the reverse.

The line is bent into a double Archimedean spiral, r = gap·|θ|/π, whose arms lie `gap` apart everywhere.
Unlike parallel strips it has no jumps, and it fills a disc, which suits a limit on power or a round
distribution.

- An encoder of one number into two sends the point of the spiral at an arc length ∝ |x|^exponent.
- An encoder of two numbers into one finds the nearest point of the spiral, and sends its arc length^exponent.

Observations are in standard deviations, and outputs in standard deviations of the noise on them. The gap, the
exponent and the power are chosen by a short Nelder–Mead search on the cost, since relaxation changes them
only slowly.
"""

import numpy as np
import scipy

from da_core.equations import TINY
from da_core.general.moves.context import MoveContext, weighted_std
from da_core.general.objective.randomised_controller import RandomisedController
from da_core.general.solver.relaxation import with_controller
from da_core.mappings import Array

# The spiral is sampled at this many angles on each arm.
SAMPLES = 300
# The first guess at the gap for one number into two: the noise then all but never reaches another arm.
SAFE_GAP = 8.0
# For two numbers into one, the spiral reaches this far from the mean.
REACH = 4.5
# The evaluations of the search, and its first step in the logarithms of the parameters.
EVALUATIONS = 20
FIRST_STEP = 0.15
# The pieces' density goes as this power of the probability. The chords' own error would call for 1/5, but the
# long chords that this leaves in the tails come too close to the next arm.
DENSITY_POWER = 1 / 8


def applies(context: MoveContext) -> bool:
    """Whether the controller only signals, and has one observation and two outputs or the reverse."""
    plant, outputs = context.objective.plant, len(context.values)
    targets = plant.all_sources([name for stage in plant.stages for name in stage.targets])
    only_signals = len(context.signalling) == outputs and targets.isdisjoint(context.stage.names)
    return only_signals and {len(context.nodes), outputs} == {1, 2} and not context.stage.observes_symbols


def _point(angle: Array, gap: float) -> Array:
    """The points of the spiral, shape (2, angles). A negative angle is on the other arm."""
    return gap / np.pi * angle * np.array([np.cos(angle), np.sin(np.abs(angle))])


def _arc_length(angle: Array, gap: float) -> Array:
    return gap / np.pi * (angle * np.hypot(1, angle) + np.arcsinh(angle)) / 2


def _signed_power(values: Array, exponent: float) -> Array:
    return np.sign(values) * np.abs(values) ** exponent


class Spiral:
    """Spiral mappings for one controller.

    Attributes:
        nodes: The standardised observations, shape (dimensions, nodes).
        signal_rms: The present RMS length of the outputs, less their mean.
    """

    def __init__(self, context: MoveContext) -> None:
        self.context, mass = context, context.node_mass
        self.nodes = np.array(
            [(row - mass @ row) / (weighted_std(row, mass) + TINY) for row in context.nodes]
        )
        self.mean_output = context.values @ mass[:, None]
        self.signal_rms = float(
            np.sqrt(np.sum(((context.values - self.mean_output) / context.noise_stds) ** 2 @ mass))
        )

    def _expanding(self, gap: float, exponent: float, size: float) -> tuple[Array, Array]:
        """The angle and the signals at each node. The signals' RMS is `size` times the present one."""
        lengths = _signed_power(self.nodes[0], exponent)
        # The power is nearly in proportion to the arc length, so a few rescalings settle it.
        for _ in range(4):
            angles = np.linspace(0, np.sqrt(2 * np.pi * np.abs(lengths).max() / gap), SAMPLES)
            angle = np.sign(lengths) * np.interp(np.abs(lengths), _arc_length(angles, gap), angles)
            lengths *= (size * self.signal_rms) ** 2 / (self.context.node_mass @ (gap / np.pi * angle) ** 2)
        return angle, _point(angle, gap)

    def _compressing(self, gap: float, exponent: float, size: float) -> tuple[Array, Array]:
        """As `_expanding`."""
        angles = np.pi * REACH / gap * _signed_power(np.linspace(-1, 1, 2 * SAMPLES), 0.7)
        angle = angles[scipy.cluster.vq.vq(self.nodes.T, _point(angles, gap).T)[0]]
        signal = _signed_power(_arc_length(angle, gap), exponent)
        return angle, size * self.signal_rms / weighted_std(signal, self.context.node_mass) * signal[None]

    def _pieces(self, angle: Array) -> Array:
        """Cut the spiral into as many pieces as are allowed, with short ones where it is likely."""
        edges = np.linspace(angle.min(), angle.max(), 4 * self.context.stage.most_models)
        order = np.argsort(angle)
        mass = np.diff(np.interp(edges, angle[order], np.cumsum(self.context.node_mass[order])))
        density = np.append(0, np.cumsum(scipy.ndimage.gaussian_filter1d(mass, 2) ** DENSITY_POWER))
        along = np.interp(angle, edges, density / density[-1])
        return (along * self.context.stage.most_models * (1 - 1e-9)).astype(int)

    def controller(self, gap: float, exponent: float, size: float = 1.0) -> RandomisedController:
        angle, signals = (self._expanding if len(self.nodes) == 1 else self._compressing)(gap, exponent, size)
        return self.context.fit_pieces(
            self._pieces(angle), self.mean_output + self.context.noise_stds * signals
        )

    def best(self) -> RandomisedController:
        """The spiral with the lowest cost that the search finds."""
        context = self.context
        # With two numbers into one, this gap balances the error across the arms and that along them.
        gap = SAFE_GAP if len(self.nodes) == 1 else 4.2 / np.sqrt(self.signal_rms + 1)
        guess = np.array([gap * context.rng.uniform(0.9, 1.1), 0.9, 1.0])
        guess = guess[:2] if context.forward.lagrangian else guess  # A limit on the power is met already.

        def cost(logarithms: Array) -> float:
            controller = self.controller(*guess * np.exp(logarithms))
            state = with_controller(context.forward, context.index, controller)
            forward = context.objective.evaluate(state.controllers, state.lagrangian)
            return forward.constrained_free_energy(0.0)

        options = {
            "maxfev": EVALUATIONS,
            "initial_simplex": FIRST_STEP * np.eye(guess.size + 1, guess.size, -1),
        }
        found = scipy.optimize.minimize(cost, np.zeros(guess.size), method="Nelder-Mead", options=options)
        return self.controller(*guess * np.exp(found.x))
