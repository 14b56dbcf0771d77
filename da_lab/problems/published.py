"""Published costs, to show beside ours. The solver never reads them."""

from typing import NamedTuple

from da_core import SideChannel, Witsenhausen

PAPER = "Mehmetoglu, Akyol and Rose, arXiv:1607.02893"
LEADERBOARD = "github.com/hassanmunif/witsenhausen-leaderboard, November 2026"


class Published(NamedTuple):
    cost: float
    label: str
    source: str


class SideChannelRow(NamedTuple):
    """A row of the paper's Table II, at k = 0.2 and σ = 5. `earlier` is the result of its reference [7]."""

    rms: float
    linear: float
    earlier: float
    paper: float


# These costs are for k = 0.2 and σ = 5. The numbers in brackets are the paper's references.
TABLE_I = tuple(
    Published(cost, label, f"{PAPER}, Table I")
    for cost, label in (
        (0.96, "Best linear"),
        (0.404253, "1-step, Witsenhausen [1]"),
        (0.190, "2-step [11]"),
        (0.1701, "Sloped 2.5-step [15]"),
        (0.1673132, "Sloped 3.5-step [19]"),
        (0.1670790, "Sloped 3.5-step [17]"),
        (0.16692462, "Sloped 4-step [16]"),
        (0.16692291, "Sloped 5-step, the paper's"),
    )
)

TABLE_II = (
    SideChannelRow(0.0, 0.960, 0.185, 0.167),
    SideChannelRow(2.6, 0.696, 0.149, 0.079),
    SideChannelRow(4.7, 0.432, 0.101, 0.040),
    SideChannelRow(5.9, 0.344, 0.081, 0.026),
    SideChannelRow(9.0, 0.203, 0.052, 0.012),
)

# These are the leaderboard's records and the paper's costs by k, at σ = 5.
_RECORDS = {0.1: 0.052319619223, 0.2: 0.166922311699, 0.3: 0.3148453, 0.4: 0.4776710, 0.5: 0.640991223593}
_PAPER_COSTS = {0.2: TABLE_I[-1].cost, 0.63: 0.844}


def published_costs(problem: object) -> list[Published]:
    """The best published costs for exactly this setting; usually there are none."""
    found = []
    if isinstance(problem, Witsenhausen) and problem.sigma == 5:
        if problem.k in _PAPER_COSTS:
            found.append(Published(_PAPER_COSTS[problem.k], "The paper", PAPER))
        if problem.k in _RECORDS:
            found.append(Published(_RECORDS[problem.k], "The record", LEADERBOARD))
    if isinstance(problem, SideChannel) and (problem.k, problem.sigma) == (0.2, 5):
        rows = [row for row in TABLE_II if row.rms == problem.side_rms]
        found += [Published(row.paper, "The paper", f"{PAPER}, Table II") for row in rows]
    return found
