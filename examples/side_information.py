"""A quantiser whose decoder has side information.

The sender describes x by one of a few symbols. The receiver also sees z, which is close to x, so a symbol
need only tell apart the values that z leaves in doubt. This is the problem of Wyner and Ziv, one sample at a
time.
"""

from scipy.stats import multivariate_normal

from da_core import ConditionalMean, Controller, ControlProblem, Parameter

WATCH = "The symbols break into stripes that take turns. The closer the hint, the more stripes there are."
PARAMETERS = [
    Parameter("symbols", 4, 2, 6, "number of symbols", whole=True),
    Parameter("correlation", 0.99, 0.9, 0.995, "correlation of the source and the hint"),
]
LABELS = {"x": "source", "z": "hint", "i": "symbol", "e": "estimate"}


def problem(symbols: int, correlation: float) -> ControlProblem:
    return ControlProblem(
        inputs={("x", "z"): multivariate_normal(cov=[[1, correlation], [correlation, 1]])},
        controllers=[
            Controller("i", observes="x", actions=range(symbols)),
            ConditionalMean("e", of="x", observes=("i", "z")),
        ],
        cost=lambda x, e: (x - e) ** 2,
    )


def references(symbols: int, correlation: float) -> dict[str, float]:
    """The bound is Wyner and Ziv's, for coding infinitely many samples together."""
    alone = 1 - correlation**2
    return {"The hint alone": alone, "Lower bound": alone / symbols**2}
