"""The paper's two problems. Channel noise has unit variance in both."""

from dataclasses import dataclass
from typing import Any, ClassVar

from da_core import limits
from da_core.annealing.landscape import Effort, Landscape, landscape_of
from da_core.limits import InputError
from da_core.mappings import PiecewiseAffine, Policy


@dataclass(frozen=True)
class _Builtin:
    """What both problems have. `CONTROLLERS` names the senders, and then the estimator."""

    CONTROLLERS: ClassVar[tuple[str, ...]]

    k: float = 0.2
    sigma: float = 5.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", limits.K.check(self.k))
        object.__setattr__(self, "sigma", limits.SIGMA.check(self.sigma))

    def landscape(self, effort: Effort) -> Landscape:
        """The problem as the annealing loop sees it."""
        return landscape_of(self, effort)

    def completed(self, policy: Policy) -> Policy:
        """The policy with a mapping for each channel. A side channel that is not used sends zero."""
        unused = len(policy.outputs) < len(self.CONTROLLERS) - 1
        return Policy(policy.f1, PiecewiseAffine.linear(0.0)) if unused else policy


@dataclass(frozen=True)
class Witsenhausen(_Builtin):
    """Witsenhausen's counterexample, equations (13) and (14): minimise E[k²U1² + X2²] with X0 ~ N(0, σ²).

    The first controller moves the state to X1 = f1(X0) = X0 + U1. The second sees Y = X1 + W, with noise of
    variance 1, and leaves X2 = X1 − g2(Y).

    Example:
        >>> round(linear_cost(Witsenhausen(k=0.2, sigma=5)), 6)
        0.96
    """

    CONTROLLERS = ("f1", "g2")


@dataclass(frozen=True)
class SideChannel(_Builtin):
    """Witsenhausen's problem with a second noisy channel that carries U2 = g2(X0): equation (19).

    Give either `lam`, the price λ of power in equation (22), or `side_rms`, a bound on √E[U2²]. The
    estimator g3 sees both channels.

    Example:
        >>> problem = SideChannel(k=0.2, sigma=5, side_rms=2.6)
        >>> round(linear_cost(problem), 3)
        0.696
    """

    CONTROLLERS = ("f1", "g2", "g3")

    lam: float | None = None
    side_rms: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.lam is None) == (self.side_rms is None):
            raise InputError("The side channel takes either lambda or side-rms: give exactly one.")
        if self.lam is not None:
            object.__setattr__(self, "lam", limits.LAMBDA.check(self.lam))
        else:
            object.__setattr__(self, "side_rms", limits.SIDE_RMS.check(self.side_rms))


BuiltinProblem = Witsenhausen | SideChannel


def require_builtin(problem: Any, function: str) -> BuiltinProblem:
    """The problem, if it is one of the two above. `function` is the caller, for the message."""
    if not isinstance(problem, BuiltinProblem):
        raise InputError(f"{function} takes a Witsenhausen or a SideChannel problem, not {problem!r:.40}.")
    return problem
