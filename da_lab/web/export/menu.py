"""The Export menu, which previews and saves what is on show."""

import base64
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.exceptions import PreventUpdate

from da_core import InputError
from da_lab.formats.controllers.credit import Credit
from da_lab.runs import Busy
from da_lab.scenes.controllers.mappings import HISTORY, offered
from da_lab.web.components import box, choice, field, options, row, select
from da_lab.web.export import style_form
from da_lab.web.export.subject import STORES, SUBJECT, OnShow
from da_lab.web.lab import Lab
from da_lab.web.messages import RUN, Page

FIGURES = {"pdf": "PDF", "svg": "SVG", "png": "PNG", "py": "Python script"}
NUMBERS = {"csv": "Mappings CSV", HISTORY: "History CSV", "npz": "NumPy .npz", "mat": "MATLAB .mat"}
CONTROLLER = {"json": "Controller file"}
WHOLE = {"gif": "GIF", "html": "HTML player", "darun": "Run file"}
CHOICES = ("plot", "size", "range")
# Milliseconds between two looks at a slow export's progress.
PROGRESS_POLL = 400
PREPARING = "Preparing…"

Given = Mapping[str, Any]


def _buttons(formats: dict[str, str]) -> html.Div:
    return row(*(html.Button(text, id=f"export-{name}") for name, text in formats.items()))


def layout() -> html.Details:
    figure = [
        html.Div([html.P(id="export-fault", role="alert"), html.Div(id="export-preview")], id="export-sheet"),
        _buttons(FIGURES),
        html.P(id="export-warning", role="status"),
        html.Div([html.P(id="export-progress", hidden=True), html.P(id="export-status")], role="status"),
    ]
    of_run = [
        html.H2("The frame's numbers"),
        _buttons(NUMBERS),
        field("export-author", "Author", box("export-author", maxLength=200)),
        field("export-ai-assistance", "AI assistance", box("export-ai-assistance", maxLength=500)),
        _buttons(CONTROLLER),
        html.H2("The whole annealing"),
        _buttons(WHOLE),
    ]
    choices = [
        select("export-plot", "Plot", {}),
        select("export-size", "Size", {"column": "One column", "wide": "Two columns", "slide": "Slide"}),
        select("export-range", "Range", {"whole": "Whole line", "half": "Positive half"}),
        style_form.layout(),
        html.Div(of_run, id="export-of-run"),
    ]
    contents = [
        html.H2("A figure of the frame on show", id="export-heading"),
        html.Div(figure, id="export-figure"),
        html.Div(choices, id="export-choices"),
        dcc.Store(SUBJECT),
        dcc.Interval("export-clock", PROGRESS_POLL, disabled=True),
        dcc.Download("export-file"),
    ]
    return html.Details(
        [html.Summary("Export", id="export"), html.Div(contents, id="export-menu")], id="exporting"
    )


def _states() -> dict[str, Any]:
    return {
        "stores": {name: State(store, "data") for name, store in STORES.items()},
        "menu": {name: State(choice(f"export-{name}"), "data") for name in CHOICES},
        "typed": style_form.states(),
    }


def _figure(
    on_show: OnShow, kind: str, menu: Given, typed: Given, warn: Callable[[str], object]
) -> tuple[bytes, str, list[str]]:
    """The file, its name, and the hints for the boxes. The preview and the download both come from here."""
    from da_lab.exports.drawing import file_name  # Matplotlib would add to every start-up

    style = style_form.read(typed)
    with on_show.lab.heavy():
        drawing = on_show.drawing(menu["plot"] or None)
        if menu["range"] == "half":
            drawing = replace(drawing, picture=drawing.picture.half())
        content = drawing.content(kind, menu["size"], style, warn)
    return content, file_name(drawing.stem, kind), style_form.hints(drawing.picture)


def _other_file(
    on_show: OnShow, kind: str, menu: Given, credit: Credit, warn: Callable[[str], object]
) -> tuple[bytes, str]:
    from da_lab.exports.export import Export

    file_format, plot = ("csv", kind) if kind == HISTORY else (kind, None)
    export = Export(on_show.shown, file_format, plot, half=menu["range"] == "half", credit=credit, warn=warn)
    return on_show.lab.export(export, on_show.page.watcher), export.file_name()


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(Output("export-plot", "children"), Input(RUN, "data"), prevent_initial_call=True)
    def offer_plots(run: Any) -> list[html.Option]:
        return options({name: plot.title for name, plot in offered(Page.read(run).shown(lab).frame).items()})

    @app.callback(
        Output("export-progress", "children"),
        Input("export-clock", "n_intervals"),
        State(RUN, "data"),
        prevent_initial_call=True,
    )
    def show_progress(_: int, run: Any) -> str:
        share = lab.export_progress(Page.read(run).watcher)
        return f"Drawing: {share:.0%}" if share else PREPARING

    @app.callback(
        output=[
            Output("export-preview", "children"),
            Output("export-fault", "children"),
            Output("export-warning", "children"),
            [Output(f"export-{name}", "placeholder") for name in style_form.HINTED],
        ],
        inputs={"subject": Input(SUBJECT, "data")},
        state=_states(),
        running=[(Output("export-sheet", "className"), "stale", "")],
        prevent_initial_call=True,
    )
    def preview(subject: Any, stores: Given, menu: Given, typed: Given) -> list[Any]:
        """The PNG file itself. The browser renews the subject whenever that would change."""
        if not subject:
            raise PreventUpdate
        warnings: list[str] = []
        try:
            content, name, hints = _figure(OnShow(lab, **stores), "png", menu, typed, warnings.append)
        except (InputError, Busy) as error:
            return [None, str(error), "", [no_update] * len(style_form.HINTED)]
        source = f"data:image/png;base64,{base64.b64encode(content).decode()}"
        return [html.Img(src=source, alt=f"A preview of {name}"), "", " ".join(warnings), hints]

    def save(
        _: int, stores: Given, menu: Given, typed: Given, author: str | None, assistance: str | None
    ) -> None:
        on_show, kind = OnShow(lab, **stores), str(ctx.triggered_id).removeprefix("export-")
        warnings: list[str] = []
        try:
            if kind in FIGURES:
                # The preview already shows any warning about this figure.
                content, name, _hints = _figure(on_show, kind, menu, typed, lambda _: None)
            else:
                credit = Credit([author or ""], assistance or "")
                content, name = _other_file(on_show, kind, menu, credit, warnings.append)
            set_props("export-file", {"data": dcc.send_bytes(content, name)})
            status = ". ".join([f"Saved {name}", *warnings])
        except (InputError, Busy) as error:
            status = str(error)
        set_props("export-status", {"children": status})

    # A callback for each button, since Dash drops the result of one that is called again meanwhile.
    for kind in FIGURES | NUMBERS | CONTROLLER | WHOLE:
        app.callback(
            inputs={"_": Input(f"export-{kind}", "n_clicks")},
            state=_states()
            | {
                "author": State("export-author", "value"),
                "assistance": State("export-ai-assistance", "value"),
            },
            running=[
                (Output("export-progress", "children"), PREPARING, ""),
                (Output("export-progress", "hidden"), False, True),
                (Output("export-clock", "disabled"), kind != "gif", True),
            ],
            prevent_initial_call=True,
        )(save)
