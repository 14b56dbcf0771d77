"""The views, by their names in a URL and in the order of their tabs. The first is the default."""

from da_lab.problems.kind import Kind
from da_lab.web.views import challenge, compare, importing, live, phases, sweep_map, system
from da_lab.web.views.view import View

VIEWS: dict[str, View] = {
    "live": live.VIEW,
    "phases": phases.VIEW,
    "compare": compare.VIEW,
    "challenge": challenge.VIEW,
    "lessons": system.VIEW,
    "map": sweep_map.VIEW,
    "import": importing.VIEW,
}
# A URL may still name a view that is now part of another. Each has the `Action` that shows that part.
MERGED_VIEWS = {"randomness": {"view": "phases", "select": {phases.DETAIL: phases.DETAIL_PLOTS["entropy"]}}}


def offered_views(kind: Kind, foreign: bool = False) -> list[str]:
    """The views that suit a run of this kind. The run is `foreign` if the server lacks its problem."""
    return [
        name
        for name, view in VIEWS.items()
        if (not view.needs_policy or (kind.has_policy and not foreign))
        and not (view.needs_problem and foreign)
    ]
