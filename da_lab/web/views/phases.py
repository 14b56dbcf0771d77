"""The Phases view: why each phase took over, and a thermometer with which to try that by hand."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dash import Dash, Input, Output, ctx, dcc, html

from da_core import Frame
from da_lab.figures.with_plotly import Appearance, thumbnail, traces
from da_lab.scenes.captions import cause, change
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.cell_geometry import borders
from da_lab.scenes.phases import branches
from da_lab.scenes.phases.crossings import crossing_sentence
from da_lab.scenes.phases.run_phases import onset, phases_of, pictured, strip
from da_lab.scenes.scene import Image, Line, Mark
from da_lab.shapes import axis_ranges, extended_curve
from da_lab.text import capitalised, significant
from da_lab.web.client import Client
from da_lab.web.components import (
    alternatives,
    attributes,
    card,
    number_box,
    player_card,
    scroll_region,
    stored_switch,
)
from da_lab.web.lab import Lab
from da_lab.web.messages import RUN, hover_store, layer_store, run_store
from da_lab.web.views.view import View

# The list of this name chooses between the transitions and these plots.
DETAIL = "phase-detail"
DETAIL_PLOTS = {
    "trials": "Trials",
    "levels": "Levels",
    "entropy": "Entropy",
    "terms": "Two terms",
    "model-count": "Models",
    "density": "Density",
    "deviation": "Curvature",
}
STATIC_PLOT: Any = {"staticPlot": True}
# An index beyond any frame.
NO_LIMIT = 10**9


def _thermometer() -> html.Div:
    """The thermometer's controls. assets/js/player/thermometer.mjs operates them, and adds the slider."""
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
    scales = {"energy": "F*", branches.GAPS: "Above the lowest"}
    scale_switch = stored_switch(branches.SCALE_CHOICE, "What is drawn", scales, for_scenes=True)
    details = {
        "Transitions": card("Transitions", scroll_region("transitions", "Transitions"), name="transitions"),
        **{title: player_card(plot) for plot, title in DETAIL_PLOTS.items()},
    }
    return [
        player_card("branches", *scale_switch, _thermometer(), hoverable=True),
        player_card("leading-mapping", name="phase", layered=True),
        alternatives(DETAIL, "What else to show", details),
    ]


def _phase_text(context: PlotContext, phase: Sequence[Frame]) -> list[Any]:
    first = phase[0]
    if not first.index:
        return [
            html.B(f"The start: {context.kind.structure(first)}"),
            html.Span(f"{capitalised(onset(phase))}."),
        ]
    what = cause(context, first)
    begins_with_name = what == first.cause and not context.kind.has_policy
    return [
        html.B(change(context.at(first.index))),
        html.Span(f"{what if begins_with_name else capitalised(what)}."),
        html.Span(crossing_sentence(context, first)),
    ]


def _phase_buttons(context: PlotContext, look: Appearance) -> list[html.Button]:
    """A button for each phase. The player marks the current one, and a click shows how it began."""
    phases, scenes = phases_of(context.frames), strip(context).scenes
    pictures = {phase[0].index: scene for phase, scene in zip(pictured(phases), scenes, strict=True)}
    buttons = []
    for phase in phases:
        start, until = phase[0].index, NO_LIMIT if phase is phases[-1] else phase[-1].index + 1
        picture = None
        if scene := pictures.get(start):
            picture = dcc.Graph(figure=thumbnail(scene, look), config=STATIC_PLOT, responsive=True)
        buttons.append(
            html.Button(
                [html.Div(picture, className="plot"), html.Div(_phase_text(context, phase))],
                **attributes(data_goes_to=start, data_from=start, data_until=until),
            )
        )
    return buttons


def _branch_marks(context: PlotContext, key: int) -> list[Mark]:
    """The mapping at the point of the phase diagram that has this key."""
    diagram, name = branches.diagram_of(context), context.frame.mappings[context.leading].name
    frame = branches.state_at(diagram, key) if diagram else None
    if frame is None or name not in (each.name for each in frame.mappings):
        return []
    label = f"{context.kind.structure(frame)} at $T$ = {significant(frame.temperature, 2)}"
    if len((sampled := frame.mapping(name)).axes) == 1:
        return [Line(*extended_curve(frame, name), "cost", label=label, width=3, opacity=0.5)]
    if sampled.models is not None:
        return [Line(*borders(frame, frame.mappings.index(sampled)), "text", width=0.6, guide=True)]
    return [Image(sampled.axes[0], sampled.axes[1], sampled.values, axis_ranges(sampled)[2])]


def callbacks(app: Dash, lab: Lab) -> None:
    def with_diagram(client: Client) -> PlotContext:
        context = client.context(lab)
        return replace(context, found=lab.finished_studies(branches.studies(context)))

    @app.callback(
        Output("transitions", "children"), Input(run_store("phases"), "data"), prevent_initial_call=True
    )
    def list_phases(run: Any) -> list[html.Button]:
        client = Client.parse(run)
        context = with_diagram(client)
        if context.found and context.kind.has_policy:
            # Computing the limit now makes the first hold as quick as the rest.
            _ = lab.thermometer(context.settings).limit
        return _phase_buttons(context, client.look)

    @app.callback(
        Output(layer_store("phase"), "data"),
        Input(hover_store("branches"), "data"),
        Input(RUN, "data"),
        prevent_initial_call=True,
    )
    def show_branch(key: Any, run: Any) -> list[Any]:
        if ctx.triggered_id == RUN or not isinstance(key, int):
            return []
        client = Client.parse(run)
        return traces(_branch_marks(with_diagram(client), key), client.look)


VIEW = View("Phases", layout, callbacks, one_controller=True)
