"""What a view is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dash import Dash

from da_lab.web.lab import Lab


@dataclass(frozen=True)
class View:
    """Attributes:
    label: Of its tab.
    layout: Makes its cards.
    callbacks: Registers its callbacks, if it has any.
    needs_policy: Whether it is only for problems that the exact evaluator can score.
    needs_problem: Whether it makes other runs of the problem on show, which the server must therefore have.
    one_controller: Whether it shows one controller at a time, which the viewer may choose.
    follows_frame: Whether its callbacks are told of each frame on show, through `frame_in`.
    """

    label: str
    layout: Callable[[], list[Any]]
    callbacks: Callable[[Dash, Lab], None] = lambda app, lab: None
    needs_policy: bool = False
    needs_problem: bool = False
    one_controller: bool = False
    follows_frame: bool = False
