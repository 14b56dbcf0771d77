"""Opening the page: its address says which run to start, and how to show it."""

from urllib.parse import parse_qsl

from dash import Dash, Input
from dash.exceptions import PreventUpdate

from da_core import InputError
from da_lab.problems.problem_file import PAGE_NAMES
from da_lab.settings import ignored, kind_for, table
from da_lab.web import browser
from da_lab.web.lab import Lab
from da_lab.web.views import offered_views

# An address may hold anything, and a notice has room for only so much.
MOST_NOTES = 3


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(Input("address", "search"))
    def open_address(search: str | None) -> None:
        if search is None:
            raise PreventUpdate
        given = dict(parse_qsl(search.removeprefix("?")))
        settings = {name: given[name] for name in ("problem", "method", *table(lab.kinds)) if name in given}
        try:
            settings["problem"] = kind_for(given, lab.kinds).name
            notes = ignored(given, lab.kinds, also=PAGE_NAMES)
        except InputError:
            notes = []  # The stream will refuse the problem, and say why.
        views, frame = offered_views(lab.kinds), given.get("frame", "")
        if (view := given.get("view", views[0])) not in views:
            notes.append(f"There is no view {view!r:.40} here. The views are {', '.join(views)}.")
        browser.wish(
            settings=settings,
            typed=True,
            view=view if view in views else views[0],
            frame=int(frame) if frame.isdecimal() and len(frame) < 10 else None,
            present=given.get("present") == "1",
            note=" ".join(notes[:MOST_NOTES]),
        )
