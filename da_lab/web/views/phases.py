"""The phases of a run: why each took over, and a thermometer with which to try that by hand."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dash import Dash, Input, Output, ctx, dcc, html

from da_core import Frame
from da_lab.figures.with_plotly import Look, thumbnail, traces
from da_lab.scenes.captions import change
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.cell_geometry import borders
from da_lab.scenes.phases import branches
from da_lab.scenes.phases.crossings import both_temperatures
from da_lab.scenes.phases.run_phases import onset, phases_of, pictured, strip
from da_lab.scenes.scene import Image, Line, Mark
from da_lab.shapes import box, drawn
from da_lab.text import significant
from da_lab.web.components import attributes, card, number_box, played, scrolling
from da_lab.web.lab import Lab
from da_lab.web.messages import RUN, Page, layer, on_show, pointer
from da_lab.web.views.view import View

STILL: Any = {"staticPlot": True}
# Later than any frame.
END = 10**9


def _thermometer() -> html.Div:
    """assets/thermometer.mjs works it, and adds the slider."""
    return html.Div(
        [
            html.Label("Hold T", htmlFor="hold-temperature"),
            number_box("hold-temperature"),
            html.Div([html.Span("hot"), html.Span("cold")], id="hold-track"),
            html.Button("Try trial moves", id="hold-trials"),
            html.Button("Let go", id="hold-release"),
        ],
        id="thermometer",
        role="group",
        **attributes(aria_label="Thermometer"),
    )


def layout() -> list[Any]:
    return [
        played("branches", _thermometer(), pointed=True),
        played("leading-mapping", name="phase", layered=True),
        card("Transitions", scrolling("transitions", "Transitions"), name="transitions"),
        played("trials"),
        played("levels"),
    ]


def _words(shown: PlotContext, phase: Sequence[Frame]) -> list[Any]:
    first = phase[0]
    if not first.index:
        return [
            html.B(f"The start: {shown.kind.structure(first)}"),
            html.Span(f"{onset(phase)[:1].upper()}{onset(phase)[1:]}."),
        ]
    return [
        html.B(change(shown.at(first.index))),
        html.Span(
            f"{first.cause[:1].upper()}{first.cause[1:]}." if shown.kind.has_policy else f"{first.cause}."
        ),
        html.Span(both_temperatures(shown, first)),
    ]


def _transitions(shown: PlotContext, look: Look) -> list[html.Button]:
    """On a click, the player shows how a phase began. It marks the button of the phase on show."""
    phases, panels = phases_of(shown.frames), strip(shown)
    scenes = (panels.half() if shown.kind.has_diagram else panels).scenes
    pictures = {phase[0].index: scene for phase, scene in zip(pictured(phases), scenes, strict=True)}
    buttons = []
    for phase in phases:
        start, until = phase[0].index, END if phase is phases[-1] else phase[-1].index + 1
        picture = None
        if scene := pictures.get(start):
            picture = dcc.Graph(figure=thumbnail(scene, look), config=STILL, responsive=True)
        buttons.append(
            html.Button(
                [html.Div(picture, className="plot"), html.Div(_words(shown, phase))],
                **attributes(data_goes_to=start, data_from=start, data_until=until),
            )
        )
    return buttons


def _of_branch(shown: PlotContext, key: int) -> list[Mark]:
    """The mapping at one point of the diagram."""
    diagram, name = branches.diagram_of(shown), shown.frame.mappings[shown.leading].name
    frame = branches.state_at(diagram, key) if diagram else None
    if frame is None or name not in (each.name for each in frame.mappings):
        return []
    label = f"{shown.kind.structure(frame)} at $T$ = {significant(frame.temperature, 2)}"
    if len((sampled := frame.mapping(name)).axes) == 1:
        return [Line(*drawn(frame, name), "cost", label=label, width=3, opacity=0.5)]
    if sampled.models is not None:
        return [Line(*borders(frame, frame.mappings.index(sampled)), "text", width=0.6, guide=True)]
    return [Image(sampled.axes[0], sampled.axes[1], sampled.values, box(sampled)[2])]


def callbacks(app: Dash, lab: Lab) -> None:
    def with_diagram(page: Page) -> PlotContext:
        shown = page.shown(lab)
        return replace(shown, found=lab.known(branches.studies(shown)))

    @app.callback(
        Output("transitions", "children"), Input(on_show("phases"), "data"), prevent_initial_call=True
    )
    def list_phases(run: Any) -> list[html.Button]:
        page = Page.read(run)
        shown = with_diagram(page)
        if shown.found and shown.kind.has_policy:
            _ = lab.thermometer(shown.settings).limit  # so that the first hold is as quick as the rest
        return _transitions(shown, page.look)

    @app.callback(
        Output(layer("phase"), "data"),
        Input(pointer("branches"), "data"),
        Input(RUN, "data"),
        prevent_initial_call=True,
    )
    def show_branch(key: Any, run: Any) -> list[Any]:
        if ctx.triggered_id == RUN or not isinstance(key, int):
            return []
        page = Page.read(run)
        return traces(_of_branch(with_diagram(page), key), page.look)


VIEW = View("Phases", layout, callbacks, one_controller=True)
