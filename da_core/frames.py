"""The immutable records that a run yields."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any, Literal

import numpy as np

from da_core import display, equations
from da_core.compressed import NODES, Biquadratic, Compressed, ExpandedOnRead, Sparse
from da_core.mappings import Array, Policy, frozen

RunStage = Literal["anneal", "quench", "final"]
Status = Literal["converged", "capped", "flat", "unmet", "unreliable"]

# A side signal with less power than this, against noise of power 1, tells the estimator nothing.
SILENT = 1e-4
# A notebook draws f1 out to this many σ.
DRAWN_SIGMAS = 4.0


@dataclass(frozen=True)
class Schedule:
    """The temperatures that a run visits before the quench. Each is a fixed share of the one before.

    Attributes:
        hottest: The temperature of the first frame.
        coldest: The temperature of the last frame whose stage is "anneal".
        steps: The number of such frames.
    """

    hottest: float
    coldest: float
    steps: int


def _is_stored_form(array: object) -> bool:
    """Whether an array is already compressed, or read-only in single precision, so that it needs no copy."""
    if not isinstance(array, np.ndarray):
        return isinstance(array, Compressed)
    return array.dtype == np.float32 and array.flags.owndata and not array.flags.writeable


@dataclass(frozen=True, eq=False, repr=False)
class SampledMapping:
    """One controller on a grid of what it observes, in single precision: for looking at, not scoring.

    Attributes:
        name: The controller's symbol, such as "f1".
        inputs: The symbol of each observed quantity (one or two), such as ("x0",).
        axes: The rising grid of each input.
        values: The output, indexed by the axes in order; that of the likeliest model if randomised.
        density: The probability density of the observation, shaped like `values`.
        models: The output of each local model, with one leading axis; None unless randomised.
        association: p(m|x) of equation (12), shaped like `models`.
        critical_temperatures: For a quantiser, the T below which each local model is unstable and splits,
            given its present region. A quantiser has constant models that no later controller observes.
        points: Up to 1,000 of the observations, shape (inputs, points), if they are rows of data. Only the
            first output of the first controller has them.

    With two inputs, `models` and `association` are held compressed, and expanded when they are read.
    `models` may then also be given in the form that `stored_models` returns.
    """

    name: str
    inputs: tuple[str, ...]
    axes: tuple[Array, ...]
    values: Array
    density: Array
    models: ExpandedOnRead = ExpandedOnRead()  # noqa: RUF009  (a descriptor, whose default is None)
    association: ExpandedOnRead = ExpandedOnRead()  # noqa: RUF009
    critical_temperatures: Array | None = None
    points: Array | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "axes", tuple(frozen(axis, np.float32) for axis in self.axes))
        for name in ("values", "density", "models", "association", "critical_temperatures", "points"):
            # The outputs of one controller share their arrays, which are large for a plane.
            if (array := vars(self)[name]) is not None and not _is_stored_form(array):
                object.__setattr__(self, name, frozen(array, np.float32))
        if self.values.ndim == 2:
            self._compress()

    def __repr__(self) -> str:
        return f"<SampledMapping {self._signature} at {' × '.join(map(str, self.values.shape))} samples>"

    @property
    def _signature(self) -> str:
        return f"{self.name}({', '.join(self.inputs)})"

    def _compress(self) -> None:
        models, association, samples = vars(self)["models"], vars(self)["association"], self.values.shape
        if association is None or association.shape[1:] != samples:
            return
        if isinstance(association, np.ndarray):
            object.__setattr__(self, "association", Sparse.of(association))
        if np.shape(models) == (association.shape[0], NODES, NODES):
            object.__setattr__(self, "models", Biquadratic(models, samples))

    @property
    def stored_models(self) -> Array | None:
        """`models`, but polynomials of two inputs only at the start, middle and end of each axis."""
        held = vars(self)["models"]
        return held.nodes if isinstance(held, Biquadratic) else held


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """Deterministic mappings and their cost, from an evaluator that no descent ran on.

    Attributes:
        cost: J without the λ term.
        error_estimate: How far `cost` may be from the truth.
        controllers: Each controller as a function, by name, with an argument for each quantity that it
            observes. The built-in problems have f1 and g2, and g3 with the side channel.
        problem: The built-in problem that this is for; None for a `ControlProblem`, whose functions could
            not be pickled.
        policy: The senders of a built-in problem, as straight pieces.
        control_cost: k²·E[U1²].
        estimation_cost: E[X2²].
        side_power: E[U2²]; None without a side channel.
        lam: λ as given, or as implied by a power target; None without a side channel or at RMS 0.
        steps: As in `Frame`.
        status: How the descent that produced the mappings ended: "converged" if it stopped gaining,
            "capped" if it met a limit on its iterations first; "flat" if the cost gave it no slope to follow;
            "unmet" if they break a constraint. None if no search made them, as from `evaluate`. Whatever
            made them, it is "unreliable" if the cost cannot be trusted; `error_estimate` is then infinite.
        message: `status` as a sentence, which names the cap if one was met.
    """

    cost: float
    error_estimate: float
    controllers: Mapping[str, Callable[..., Array]] = field(default_factory=dict)
    problem: Any = None
    policy: Policy | None = None
    control_cost: float | None = None
    estimation_cost: float | None = None
    side_power: float | None = None
    lam: float | None = None
    steps: float = 0.0
    status: Status | None = None
    message: str = ""

    @property
    def side_rms(self) -> float | None:
        return None if self.side_power is None else self.side_power**0.5

    def _summary(self) -> list[str]:
        """The lines that `print` shows."""
        known = math.isfinite(self.error_estimate) and self.error_estimate > 0 and self.cost
        digits = math.log10(abs(self.cost) / self.error_estimate) + 1 if known else 6
        cost = f"{self.cost:.{min(max(int(digits), 1), 12)}g} ± {self.error_estimate:.1g}"
        rows = {
            "problem": self.problem,
            "cost": self.message if self.status == "unreliable" else cost,
            "side RMS": self.side_rms and f"{self.side_rms:.6g}",
            "status": self.status,
            "controllers": ", ".join(self.controllers),
        }
        return [f"{label}: {value}" for label, value in rows.items() if value]

    def _figure(self) -> str:
        """The first mapping as SVG."""
        if not (self.policy and self.problem):
            return ""
        reach = DRAWN_SIGMAS * self.problem.sigma
        return display.curve_svg(*self.policy.f1.trace(-reach, reach), "x0", "f1")

    def __repr__(self) -> str:
        return "\n  ".join([type(self).__name__, *self._summary()])

    def _repr_html_(self) -> str:
        """Notebooks show this in place of `repr`."""
        return f"<pre>{escape(repr(self))}</pre>{self._figure()}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Contest:
    """How trials took the place of the state that a run was in. All its frames are at that temperature.

    The frames of `holder` and `trials` leave out the conditional means.

    Attributes:
        holder: The incumbent state, which lost.
        trials: The winner, and then the best of the others, each as it stood when it was dropped.
            A trial's `cause` says how it was made.
        path: The winner as it was made, and at several moments of its relaxation. If further trials were
            made from it and won in turn, theirs follow.
    """

    holder: "Frame"
    trials: tuple["Frame", ...]
    path: tuple["Frame", ...]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Frame:
    """The solver's state after one temperature, or after one stage of the quench.

    Attributes:
        stage: "anneal" while T > 0, then "quench"; the last frame is "final" and carries `result`.
        temperature: T; zero from the quench on.
        cost: J of the randomised mappings without the λ term, by the solver's own fast quadrature.
        objective: What is being minimised at T = 0: `cost`, plus λ·power where λ was given, or plus
            what it would cost to meet a problem's constraints exactly.
        entropy: H(M|X) of equation (9), in nats.
        information: I(M;X), in nats. Without a side channel it is taken on x0 ≥ 0, so the sign is free.
            None for a frame above T = 0 that was stored without it.
        models: The number of distinct local models.
        steps: Steps on one side of the origin within 5σ, as the paper counts them: one that straddles
            the origin is a half. A mapping with no jump has none.
        mappings: Every controller, in order: (f1, g2) or (f1, g2, g3) for the built-in problems.
        policy: For a built-in problem, each x0 given to its likeliest model, as in the paper's Figure 2.
        transition: Whether a phase transition led to this frame. It did whenever `steps` has changed.
        cause: What happened to the mapping then, in a few words, such as "the line broke into 10 levels".
        contest: The trials behind that transition; None if it came by relaxation alone.
        progress: The share of the run that is done, from 0 to 1.
        evaluations: Cost evaluations so far.
        schedule: The temperatures of the whole run; None if it has no cooling.

    The other attributes are those of `Result`.
    """

    stage: RunStage
    temperature: float
    cost: float
    objective: float
    entropy: float
    models: int
    steps: float
    mappings: tuple[SampledMapping, ...]
    policy: Policy | None = None
    control_cost: float | None = None
    estimation_cost: float | None = None
    side_power: float | None = None
    lam: float | None = None
    index: int = 0
    transition: bool = False
    cause: str = ""
    progress: float = 0.0
    evaluations: int = 0
    result: Result | None = None
    schedule: Schedule | None = None
    information: float | None = None
    contest: Contest | None = None
    problem: Any = None

    def __repr__(self) -> str:
        state = f"T = {self.temperature:.3g}, J = {self.cost:.4g}, H = {self.entropy:.3g}"
        lines = [
            f"Frame {self.index} ({self.stage}): {state}, local models: {self.models}",
            f"mappings: {', '.join(each._signature for each in self.mappings)}",
        ]
        return "\n  ".join(lines + [f"transition: {self.cause}"] * self.transition)

    @property
    def free_energy(self) -> float:
        """F = J − T·H, equation (11)."""
        return equations.free_energy(self.objective, self.temperature, self.entropy)

    @property
    def constrained_free_energy(self) -> float | None:
        """F* = J + T·I(M;X), by which states compete. It is None where `information` is."""
        if self.information is None and self.temperature:
            return None
        return equations.constrained_free_energy(self.objective, self.temperature, self.information or 0.0)

    @property
    def silent(self) -> bool:
        """Whether next to nothing is sent on the side channel, or there is none."""
        return (self.side_power or 0.0) < SILENT

    def mapping(self, name: str) -> SampledMapping:
        """The controller called `name`."""
        return {mapping.name: mapping for mapping in self.mappings}[name]
