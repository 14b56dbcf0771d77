"""The paper's two problems. Channel noise has unit variance in both."""

from dataclasses import dataclass

from da_core import limits
from da_core.annealing.landscape import Effort, Landscape, landscape_of
from da_core.limits import InputError


@dataclass(frozen=True)
class _Builtin:
    k: float = 0.2
    sigma: float = 5.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", limits.K.check(self.k))
        object.__setattr__(self, "sigma", limits.SIGMA.check(self.sigma))

    def landscape(self, effort: Effort) -> Landscape:
        """The problem as the annealing loop sees it."""
        return landscape_of(self, effort)


@dataclass(frozen=True)
class Witsenhausen(_Builtin):
    """Minimise E[k²U1² + X2²] with X0 ~ N(0, σ²): equations (13) and (14)."""


@dataclass(frozen=True)
class SideChannel(_Builtin):
    """Witsenhausen's problem with a second noisy channel that carries U2 = g2(X0): equation (19).

    Give either `lam`, the price λ of power in equation (22), or `side_rms`, a bound on √E[U2²].
    """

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
