"""Opening the page: its address says which run to start, and how to show it."""

from collections.abc import Mapping, Sequence
from typing import Any

from da_core import InputError
from da_lab.problems.kind import Kind
from da_lab.problems.problem_file import PAGE_NAMES
from da_lab.settings import family, ignored, kind_for, table
from da_lab.web.story import panel
from da_lab.web.story.chapters import CHAPTERS
from da_lab.web.views import offered_views

# An address may hold anything, and a notice has room for only so much.
MOST_NOTES = 3


def opening(given: Mapping[str, str], kinds: Sequence[Kind]) -> dict[str, Any]:
    """The `Wish` of assets/state.mjs that the names in an address stand for."""
    try:
        kind, named = kind_for(given, kinds), table(family(given, kinds))
        notes, problem = ignored(given, kinds, also=(*PAGE_NAMES, "story")), kind.name
    except InputError:  # The stream will refuse the problem, and say why.
        kind, named, notes, problem = kinds[0], table(kinds), [], given.get("problem", "")
    settings = {name: given[name] for name in ("method", *named) if name in given} | {"problem": problem}
    views, frame = offered_views(kind), given.get("frame", "")
    if (view := given.get("view", views[0])) not in views:
        notes.append(f"There is no view {view!r:.40} here. The views are {', '.join(views)}.")
    # A problem file has no story, and may have a parameter of that name.
    chapter = "" if "story" in settings else given.get("story", "")
    if chapter and not (panel.offered(kinds) and chapter in CHAPTERS):
        notes.append(f"There is no chapter {chapter!r:.40} here.")
        chapter = ""
    wanted = {
        "settings": settings,
        "view": view if view in views else views[0],
        "frame": int(frame) if frame.isdecimal() and len(frame) < 10 else None,
        "story": chapter,
    }
    # A chapter's name alone sets it up. With settings, the address is that of a moment within it.
    if chapter and not settings.keys() & given.keys():
        wanted = panel.opening(chapter)
    return wanted | {
        "typed": True,
        "present": given.get("present") == "1",
        "note": " ".join(notes[:MOST_NOTES]),
    }
