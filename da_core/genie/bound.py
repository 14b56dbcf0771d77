"""The bound itself: a window's share of the source, times a floor under the window's least cost."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context

from da_core.annealing.landscape import Effort
from da_core.exact.bounds import lower_bound
from da_core.genie.branch_and_bound import Budget, least_cost_floor
from da_core.genie.search import MAX_EVEN_POINTS, best_window, even_window
from da_core.limits import InputError, Limit
from da_core.problems import Witsenhausen

POINTS = Limit("points", 2, 7, whole=True)
DEFAULT_POINTS = 5
# The most boxes for a window, by its number of points. Each more point needs about four times as many.
MAX_BOXES = {2: 1000, 3: 1000, 4: 10_000, 5: 40_000, 6: 150_000, 7: 400_000}
# Branch and bound ends once its floor is within this share of a cost that it has seen.
TOLERANCE = 0.002
# The allowance for rounding. It is taken off both the floor and the share, and is a thousand times their
# error.
ROUNDING = 1e-10
# The product is rounded down to this many significant digits.
DIGITS = 4
# The search for a window counts for this share of the progress.
SEARCH_SHARE = 0.5


@dataclass(frozen=True)
class GenieBound:
    """A cost that no controller can beat, with what is needed to check it.

    Attributes:
        derived: `share`·`floor`, rounded down. It is derived here, and has not been peer reviewed.
        published: The best published bound, from `lower_bound`.
        offsets: The points of the window.
        weights: The probability of each point.
        spread: The standard deviation of the window's position.
        share: The share of the source that the shifted windows cover.
        floor: A number that no controller can beat if the source is the window itself.
    """

    derived: float
    published: float
    offsets: tuple[float, ...]
    weights: tuple[float, ...]
    spread: float
    share: float
    floor: float

    @property
    def bound(self) -> float:
        """The higher of the derived bound and the published one."""
        return max(self.derived, self.published)


def genie_bound(
    problem: Witsenhausen,
    *,
    points: int = DEFAULT_POINTS,
    progress: Callable[[float], None] | None = None,
    stop: Callable[[], bool] | None = None,
) -> GenieBound:
    """A lower bound on the cost of Witsenhausen's problem. It is derived here, and not peer reviewed.

    Args:
        problem: The scalar problem. Nothing is proved for the side channel.
        points: The size of the window. Up to 3 take a moment, 5 some seconds, and 7 up to a few minutes.
        progress: Called now and then with a rough share of the work that is done.
        stop: As for `anneal`.

    Example:
        >>> found = genie_bound(Witsenhausen(k=0.2, sigma=5), points=3)
        >>> round(found.published, 3), round(found.derived, 3)
        (0.037, 0.128)
    """
    if type(problem) is not Witsenhausen:
        raise InputError(f"genie_bound is proved only for a Witsenhausen problem, not for {problem!r:.40}.")
    size, k, sigma, effort = int(POINTS.check(points)), problem.k, problem.sigma, Effort(stop)

    def report(done: float) -> None:
        effort.spend()
        if progress:
            progress(done)

    if size <= MAX_EVEN_POINTS:
        window, cost = even_window(size, k, sigma)
    else:
        window, cost = best_window(size, k, sigma, lambda done: report(SEARCH_SHARE * done))
    budget = Budget(MAX_BOXES[size], TOLERANCE)
    floor = least_cost_floor(
        window, k, cost, budget, lambda done: report(SEARCH_SHARE + (1 - SEARCH_SHARE) * done)
    )
    floor, share = max(floor - ROUNDING, 0.0), max(window.share(sigma) - ROUNDING, 0.0)
    derived = float(Context(DIGITS, ROUND_FLOOR).create_decimal(share * floor))
    offsets, weights = tuple(window.offsets.tolist()), tuple(window.weights.tolist())
    return GenieBound(derived, lower_bound(problem), offsets, weights, window.spread, share, floor)
