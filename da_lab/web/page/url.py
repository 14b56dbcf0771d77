"""Reading the page's URL, which says which run to start and how to show it."""

from collections.abc import Mapping, Sequence
from typing import Any

from da_core import InputError
from da_lab.problems.kind import Kind
from da_lab.problems.problem_file import PAGE_NAMES
from da_lab.settings import ignored_warnings, kind_for, related_kinds, settings_by_name
from da_lab.web.story import stage
from da_lab.web.story.chapters import CHAPTERS
from da_lab.web.story.place import opening_action
from da_lab.web.views import MERGED_VIEWS, offered_views

# A URL may hold any number of mistakes, but the notice has room for only a few.
MAX_NOTICES = 3


def initial_action(query: Mapping[str, str], kinds: Sequence[Kind]) -> dict[str, Any]:
    """The `Action` of assets/js/state.mjs that a URL's query asks for."""
    try:
        kind, known_settings = kind_for(query, kinds), settings_by_name(related_kinds(query, kinds))
        notices, problem = ignored_warnings(query, kinds, also=(*PAGE_NAMES, "story")), kind.name
    except InputError:  # The stream will refuse the problem, and say why.
        kind, known_settings, notices, problem = (
            kinds[0],
            settings_by_name(kinds),
            [],
            query.get("problem", ""),
        )
    settings = {name: query[name] for name in ("method", *known_settings) if name in query} | {
        "problem": problem
    }
    views, frame = offered_views(kind), query.get("frame", "")
    if (view := query.get("view", views[0])) not in (*views, *MERGED_VIEWS):
        notices.append(f"There is no view {view!r:.40} here. The views are {', '.join(views)}.")
    # A problem file has no story, and may have a parameter of that name.
    chapter = "" if "story" in settings else query.get("story", "")
    if chapter and not (stage.is_offered(kinds) and chapter in CHAPTERS):
        notices.append(f"There is no chapter {chapter!r:.40} here.")
        chapter = ""
    action = {
        "settings": settings,
        "view": view if view in views else views[0],
        "frame": int(frame) if frame.isdecimal() and len(frame) < 10 else None,
        "story": chapter,
        **MERGED_VIEWS.get(view, {}),
    }
    # A chapter's name alone opens the chapter at its start. A URL with settings leads to a point within it.
    if chapter and not settings.keys() & query.keys():
        action = opening_action(chapter)
    return action | {
        "unchecked": True,
        "present": query.get("present") == "1",
        "notice": " ".join(notices[:MAX_NOTICES]),
    }
