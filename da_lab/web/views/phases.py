"""The phases of a run: a strip of mappings, the list of transitions, and the branching levels."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from dash import Dash, Input, Output, dcc, html

from da_core import Frame
from da_lab.figures.with_plotly import Look, thumbnail
from da_lab.scenes.phases import phase_ends, strip, when
from da_lab.scenes.shown import Shown
from da_lab.scenes.words import change
from da_lab.web.browser import Page, on_show
from da_lab.web.lab import Lab
from da_lab.web.parts import attributes, card, played, scrolling
from da_lab.web.views.view import View

STILL: Any = {"staticPlot": True}
# Later than any frame.
END = 10**9


def layout() -> list[Any]:
    return [
        card("The mapping in each phase", html.Div(id="strip"), name="strip"),
        played("levels"),
        card("Transitions", scrolling("transitions", "Transitions"), name="transitions"),
    ]


def _jump(frame: Frame, current: tuple[int, int], *children: Any) -> html.Button:
    """The player goes to `frame` on a click, and marks the button in the frames `range(*current)`."""
    where = attributes(data_goes_to=frame.index, data_from=current[0], data_until=current[1])
    return html.Button(list(children), **where)


def _strip(shown: Shown, look: Look) -> list[html.Button]:
    ends, panels = phase_ends(shown.frames), strip(shown)
    scenes = (panels.half() if shown.kind.has_policy else panels).scenes
    spans = pairwise([0, *(frame.index + 1 for frame in ends[:-1]), END])
    return [
        _jump(
            frame,
            span,
            html.Div(
                dcc.Graph(figure=thumbnail(scene, look), config=STILL, responsive=True), className="plot"
            ),
            html.B(shown.kind.structure(frame)),
            when(frame),
        )
        for frame, scene, span in zip(ends, scenes, spans, strict=True)
    ]


def _transitions(shown: Shown) -> Sequence[Any]:
    frames = [frame for frame in shown.frames if frame.transition]
    spans = pairwise([*(frame.index for frame in frames), END])
    return [
        _jump(frame, span, html.B(f"{when(frame)}: {change(shown.at(frame.index))}"), frame.cause)
        for frame, span in zip(frames, spans, strict=True)
    ] or [html.P("None so far.")]


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(
        Output("title-strip", "children"),
        Output("strip", "children"),
        Output("transitions", "children"),
        Input(on_show("phases"), "data"),
        prevent_initial_call=True,
    )
    def list_phases(run: Any) -> tuple[str, Sequence[Any], Sequence[Any]]:
        page = Page.read(run)
        shown = page.shown(lab)
        title = "f₁ in each phase, for x₀ ≥ 0" if shown.kind.has_policy else "The mapping in each phase"
        return title, _strip(shown, page.look), _transitions(shown)


VIEW = View("Phases", layout, callbacks, one_controller=True)
