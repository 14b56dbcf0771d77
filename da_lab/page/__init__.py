"""The dashboard.

Dash lays the page out and supplies the sliders and graphs. The scripts in `assets` do the rest in
the browser: they fetch frames from `api`, one request at a time, and play them from memory. A
`dcc.Interval` would show nothing at all once its callback is slower than its period.
"""

from pathlib import Path

from dash import ClientsideFunction, Dash, Input
from flask import Flask

from da_lab.page.layout import layout
from da_lab.problems import BUILTIN
from da_lab.problems.own import OwnKind
from da_lab.problems.problem_file import ProblemFile
from da_lab.runs import RunManager
from da_lab.settings import table
from da_lab.web.lab import Lab
from da_lab.web.routes import routes

_PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package in a wheel, beside it in a checkout.
ASSETS = _PACKAGE / "assets" if (_PACKAGE / "assets").is_dir() else _PACKAGE.parent / "assets"


def mount(server: Flask, manager: RunManager, file: ProblemFile | None) -> None:
    # Compression competes with the runs for the processor, so it is the quickest kind.
    server.config.update(COMPRESS_ALGORITHM="gzip", COMPRESS_LEVEL=1)
    kinds = [OwnKind(file)] if file else BUILTIN
    server.register_blueprint(routes(Lab(manager, kinds)), url_prefix="/api")
    app = Dash(
        __name__,
        server=server,  # type: ignore[arg-type]
        assets_folder=str(ASSETS),
        assets_ignore=r"\.mjs$",
        title="Witsenhausen Lab",
        update_title=None,
        compress=True,
        add_log_handler=False,
    )
    # Dash keeps its scripts in a footer, which screen readers would announce beside the page's own.
    app.index_string = app.index_string.replace("<html>", '<html lang="en">').replace("footer>", "div>")
    app.layout = layout(file)
    inputs = [Input(f"slider-{setting.name}", "value") for setting in table(kinds).values() if setting.slider]
    app.clientside_callback(ClientsideFunction("lab", "sliders"), *inputs)
    app.clientside_callback(ClientsideFunction("lab", "mapClick"), Input("graph-map", "clickData"))
