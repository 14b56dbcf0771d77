"""The views, by their names in a URL and in the order of their tabs. The first is the default."""

from collections.abc import Sequence

from da_lab.problems.kind import Kind
from da_lab.web.views import challenge, compare, importing, live, phases, randomness, sweep_map, system
from da_lab.web.views.view import View

VIEWS: dict[str, View] = {
    "live": live.VIEW,
    "phases": phases.VIEW,
    "randomness": randomness.VIEW,
    "compare": compare.VIEW,
    "challenge": challenge.VIEW,
    "lessons": system.VIEW,
    "map": sweep_map.VIEW,
    "import": importing.VIEW,
}


def offered_views(kinds: Sequence[Kind], shown: Kind | None = None) -> list[str]:
    """The views of a server that offers `kinds`, while a run of the kind `shown` is on show."""
    scored = any(kind.has_policy for kind in kinds) and (shown is None or shown.has_policy)
    return [name for name, view in VIEWS.items() if scored or not view.needs_policy]
