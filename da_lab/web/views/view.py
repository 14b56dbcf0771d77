"""The description of a view, which is usually one tab of the page."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dash import Dash

from da_lab.web.lab import Lab


@dataclass(frozen=True)
class View:
    """One view of the page: its cards, its callbacks, and the runs that it suits.

    Attributes:
        label: The text of the view's tab or button.
        layout: Makes the view's cards.
        callbacks: Registers the view's callbacks, if it has any.
        needs_policy: Whether the view is only for problems that the exact evaluator can score.
        needs_problem: Whether the view starts other runs of the problem, which the server must then have.
        one_controller: Whether the view shows one controller at a time, which the viewer may choose.
        has_tab: Whether a tab opens the view. If not, a button of the view's own does.
        follows_frame: Whether the browser writes each frame's index into the view's `frame_store`.
    """

    label: str
    layout: Callable[[], list[Any]]
    callbacks: Callable[[Dash, Lab], None] = lambda app, lab: None
    needs_policy: bool = False
    needs_problem: bool = False
    one_controller: bool = False
    has_tab: bool = True
    follows_frame: bool = False
