"""The Export menu, which saves what is on show."""

from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, set_props

from da_core import InputError
from da_lab.runs import Busy
from da_lab.scenes.mappings import HISTORY, offered
from da_lab.web.browser import FRAME, RUN, VIEW, Page
from da_lab.web.chooser import settled
from da_lab.web.lab import Lab
from da_lab.web.parts import box, choice, field, options, row, select
from da_lab.web.views import compare, importing

FIGURES = {"pdf": "PDF", "svg": "SVG", "png": "PNG"}
NUMBERS = {"csv": "Mappings CSV", HISTORY: "History CSV", "npz": "NumPy .npz", "mat": "MATLAB .mat"}
CONTROLLER = {"json": "Controller file"}
WHOLE = {"gif": "GIF", "html": "HTML player", "darun": "Run file"}
# Milliseconds between two looks at a slow export's progress.
PROGRESS_POLL = 400
PREPARING = "Preparing…"


def _buttons(formats: dict[str, str]) -> html.Div:
    return row(*(html.Button(text, id=f"export-{name}") for name, text in formats.items()))


def layout() -> html.Details:
    contents = [
        html.H2("A figure of the frame on show"),
        select("export-plot", "Plot", {}),
        select("export-size", "Size", {"column": "One column", "wide": "Two columns", "slide": "Slide"}),
        select("export-range", "Range", {"whole": "Whole line", "half": "Positive half"}),
        _buttons(FIGURES),
        html.H2("Its numbers"),
        _buttons(NUMBERS),
        field("export-author", "Author", box("export-author", maxLength=200)),
        _buttons(CONTROLLER),
        html.H2("The whole annealing"),
        _buttons(WHOLE),
        html.Div([html.P(id="export-progress", hidden=True), html.P(id="export-status")], role="status"),
        dcc.Interval("export-clock", PROGRESS_POLL, disabled=True),
        dcc.Download("export-file"),
    ]
    return html.Details(
        [html.Summary("Export", id="export"), html.Div(contents, id="export-menu")], id="exporting"
    )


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

    def save(_: int, run: Any, frame: int | None, view: str, pins: Any, imported: Any, *menu: Any) -> None:
        from da_lab.exports.export import Export  # Matplotlib would add to every start-up

        (plot, size, half, author), kind = menu, str(ctx.triggered_id).removeprefix("export-")
        page = Page.read(run)
        try:
            shown = settled(page.shown(lab, frame or 0))
            overlays = (
                compare.overlays(pins, shown) if view == "compare" else importing.overlays(imported, shown)
            )
            export = Export(
                shown,
                "csv" if kind == HISTORY else kind,
                plot if kind in FIGURES else kind if kind == HISTORY else None,
                size,
                half == "half",
                [author or ""],
                overlays,
            )
            set_props(
                "export-file", {"data": dcc.send_bytes(lab.export(export, page.watcher), export.file_name())}
            )
            status = f"Saved {export.file_name()}"
        except (InputError, Busy) as error:
            status = str(error)
        set_props("export-status", {"children": status})

    # A callback for each button, since Dash drops the result of one that is called again meanwhile.
    for kind in FIGURES | NUMBERS | CONTROLLER | WHOLE:
        app.callback(
            Input(f"export-{kind}", "n_clicks"),
            *(State(store, "data") for store in (RUN, FRAME, VIEW, compare.PINS, importing.IMPORTED)),
            *(State(choice(f"export-{name}"), "data") for name in ("plot", "size", "range")),
            State("export-author", "value"),
            running=[
                (Output("export-progress", "children"), PREPARING, ""),
                (Output("export-progress", "hidden"), False, True),
                (Output("export-clock", "disabled"), kind != "gif", True),
            ],
            prevent_initial_call=True,
        )(save)
