"""The Export menu, which previews and saves what the page shows."""

import base64
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.exceptions import PreventUpdate

from da_core import InputError
from da_lab.formats.controllers.credit import Credit
from da_lab.runs.request_limiter import Busy
from da_lab.scenes.controllers.mappings import HISTORY, plot_titles
from da_lab.web.client import Client
from da_lab.web.components import choice_store, field, options, row, select, text_box
from da_lab.web.export import style_form
from da_lab.web.export.subject import STORES, SUBJECT, ExportSubject
from da_lab.web.lab import Lab
from da_lab.web.messages import RUN

FIGURE_FORMATS = {"pdf": "PDF", "svg": "SVG", "png": "PNG", "py": "Python script"}
DATA_FORMATS = {"csv": "Mappings CSV", HISTORY: "History CSV", "npz": "NumPy .npz", "mat": "MATLAB .mat"}
CONTROLLER_FORMATS = {"json": "Controller file"}
RUN_FORMATS = {"gif": "GIF", "html": "HTML player", "darun": "Run file"}
CHOICES = ("plot", "size", "range")
# The page asks this often for a slow export's progress.
PROGRESS_POLL_MS = 400
PREPARING = "Preparing…"

Values = Mapping[str, Any]


def _buttons(formats: dict[str, str]) -> html.Div:
    return row(*(html.Button(text, id=f"export-{name}") for name, text in formats.items()))


def layout() -> html.Details:
    figure = [
        html.Div([html.P(id="export-fault", role="alert"), html.Div(id="export-preview")], id="export-sheet"),
        _buttons(FIGURE_FORMATS),
        html.P(id="export-warning", role="status"),
        html.Div([html.P(id="export-progress", hidden=True), html.P(id="export-status")], role="status"),
    ]
    run_section = [
        html.H2("The frame's numbers"),
        _buttons(DATA_FORMATS),
        field("export-author", "Author", text_box("export-author", maxLength=200)),
        field("export-ai-assistance", "AI assistance", text_box("export-ai-assistance", maxLength=500)),
        _buttons(CONTROLLER_FORMATS),
        html.H2("The whole annealing"),
        _buttons(RUN_FORMATS),
    ]
    choices = [
        select("export-plot", "Plot", {}),
        select("export-size", "Size", {"column": "One column", "wide": "Two columns", "slide": "Slide"}),
        select("export-range", "Range", {"whole": "Whole line", "half": "Positive half"}),
        style_form.layout(),
        html.Div(run_section, id="export-of-run"),
    ]
    contents = [
        html.H2("A figure of the frame on show", id="export-heading"),
        html.Div(figure, id="export-figure"),
        html.Div(choices, id="export-choices"),
        dcc.Store(SUBJECT),
        dcc.Interval("export-clock", PROGRESS_POLL_MS, disabled=True),
        dcc.Download("export-file"),
    ]
    return html.Details(
        [html.Summary("Export", id="export"), html.Div(contents, id="export-menu")], id="exporting"
    )


def _states() -> dict[str, Any]:
    return {
        "stores": {name: State(store, "data") for name, store in STORES.items()},
        "menu": {name: State(choice_store(f"export-{name}"), "data") for name in CHOICES},
        "style_values": style_form.states(),
    }


def _figure_file(
    subject: ExportSubject, file_type: str, menu: Values, style_values: Values, warn: Callable[[str], object]
) -> tuple[bytes, str, list[str]]:
    """A figure's bytes, its file name and the style form's placeholders, for a preview or a download."""
    from da_lab.exports.drawing import file_name  # Importing Matplotlib would slow every start-up.

    style = style_form.parse(style_values)
    with subject.lab.compute_slot():
        drawing = subject.drawing(menu["plot"] or None)
        if menu["range"] == "half":
            drawing = replace(drawing, picture=drawing.picture.half())
        content = drawing.content(file_type, menu["size"], style, warn)
    return content, file_name(drawing.stem, file_type), style_form.placeholders(drawing.picture)


def _other_file(
    subject: ExportSubject, file_type: str, menu: Values, credit: Credit, warn: Callable[[str], object]
) -> tuple[bytes, str]:
    from da_lab.exports.export import Export

    file_format, plot = ("csv", file_type) if file_type == HISTORY else (file_type, None)
    export = Export(
        subject.context, file_format, plot, half=menu["range"] == "half", credit=credit, warn=warn
    )
    return subject.lab.export(export, subject.client.watcher), export.file_name()


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(Output("export-plot", "children"), Input(RUN, "data"), prevent_initial_call=True)
    def offer_plots(run: Any) -> list[html.Option]:
        return options(plot_titles(Client.parse(run).context(lab)))

    @app.callback(
        Output("export-progress", "children"),
        Input("export-clock", "n_intervals"),
        State(RUN, "data"),
        prevent_initial_call=True,
    )
    def show_progress(_: int, run: Any) -> str:
        fraction = lab.export_progress(Client.parse(run).watcher)
        return f"Drawing: {fraction:.0%}" if fraction else PREPARING

    @app.callback(
        output=[
            Output("export-preview", "children"),
            Output("export-fault", "children"),
            Output("export-warning", "children"),
            [Output(f"export-{name}", "placeholder") for name in style_form.WITH_PLACEHOLDER],
        ],
        inputs={"subject": Input(SUBJECT, "data")},
        state=_states(),
        running=[(Output("export-sheet", "className"), "stale", "")],
        prevent_initial_call=True,
    )
    def preview(subject: Any, stores: Values, menu: Values, style_values: Values) -> list[Any]:
        """Show the PNG file itself. The browser writes the subject again whenever that file would change."""
        if not subject:
            raise PreventUpdate
        warnings: list[str] = []
        try:
            content, name, placeholders = _figure_file(
                ExportSubject(lab, **stores), "png", menu, style_values, warnings.append
            )
        except (InputError, Busy) as error:
            return [None, str(error), "", [no_update] * len(style_form.WITH_PLACEHOLDER)]
        source = f"data:image/png;base64,{base64.b64encode(content).decode()}"
        return [html.Img(src=source, alt=f"A preview of {name}"), "", " ".join(warnings), placeholders]

    def save(
        _: int, stores: Values, menu: Values, style_values: Values, author: str | None, assistance: str | None
    ) -> None:
        subject, file_type = ExportSubject(lab, **stores), str(ctx.triggered_id).removeprefix("export-")
        warnings: list[str] = []
        try:
            if file_type in FIGURE_FORMATS:
                # The preview already shows any warning about this figure.
                content, name, _placeholders = _figure_file(
                    subject, file_type, menu, style_values, lambda _: None
                )
            else:
                credit = Credit([author or ""], assistance or "")
                content, name = _other_file(subject, file_type, menu, credit, warnings.append)
            set_props("export-file", {"data": dcc.send_bytes(content, name)})
            status = ". ".join([f"Saved {name}", *warnings])
        except (InputError, Busy) as error:
            status = str(error)
        set_props("export-status", {"children": status})

    # Each button has its own callback, since Dash drops a result if its callback is called again.
    for file_type in FIGURE_FORMATS | DATA_FORMATS | CONTROLLER_FORMATS | RUN_FORMATS:
        app.callback(
            inputs={"_": Input(f"export-{file_type}", "n_clicks")},
            state=_states()
            | {
                "author": State("export-author", "value"),
                "assistance": State("export-ai-assistance", "value"),
            },
            running=[
                (Output("export-progress", "children"), PREPARING, ""),
                (Output("export-progress", "hidden"), False, True),
                (Output("export-clock", "disabled"), file_type != "gif", True),
            ],
            prevent_initial_call=True,
        )(save)
