"""The layout of the Export menu, the import panel and the Map tab."""

from typing import Any

from dash import html

from da_lab.page.parts import card, either, plot, scrolling, switch

FIGURES = {"pdf": "PDF", "svg": "SVG", "png": "PNG"}
NUMBERS = {"csv": "Mappings CSV", "history": "History CSV", "npz": "NumPy .npz", "mat": "MATLAB .mat"}
WHOLE = {"gif": "GIF", "html": "HTML player", "darun": "Run file"}


def _choose(name: str, label: str, choices: dict[str, str]) -> html.Label:
    options = [html.Option(text, value=value) for value, text in choices.items()]
    return html.Label([label, html.Select(options, id=name)], className="field")


def _box(name: str, label: str) -> html.Label:
    return html.Label(label, id=f"{name}-field", className="field")


def _formats(formats: dict[str, str]) -> html.Div:
    return html.Div(
        [html.Button(text, id=f"export-{name}") for name, text in formats.items()], className="row"
    )


def export_menu() -> html.Details:
    contents = [
        html.H2("A figure of the frame on show"),
        _choose("export-plot", "Plot", {}),
        _choose("export-size", "Size", {"column": "One column", "wide": "Two columns", "slide": "Slide"}),
        _choose("export-range", "Range", {"whole": "Whole line", "half": "Positive half"}),
        _formats(FIGURES),
        html.H2("Its numbers"),
        _formats(NUMBERS),
        _box("export-author", "Author"),
        _formats({"json": "Controller file"}),
        html.H2("The whole annealing"),
        _formats(WHOLE),
        html.P(id="export-status", role="status"),
    ]
    return html.Details(
        [html.Summary("Export", id="export"), html.Div(contents, id="export-menu")], id="exporting"
    )


def import_view() -> list[Any]:
    return [
        plot(
            "imported", either("Its f_1 over this run's", "An imported controller for Witsenhausen's problem")
        ),
        card(
            "Score a controller, or open a run",
            html.P(
                "Drop a file anywhere on the page: a controller in JSON, a table of x₀ and f₁, or a run file."
            ),
            _box("import-file", "File"),
            _choose(
                "import-column", "A table holds", {"": "what its header says, or f₁", "u1": "u₁ = f₁ − x₀"}
            ),
            scrolling("import-report", "What was read"),
            html.Div(
                [
                    html.Button("Improve it with the quench", id="import-improve", className="primary"),
                    html.Button("Remove", id="import-remove"),
                ],
                className="row",
            ),
            name="import",
        ),
    ]


def map_view() -> list[Any]:
    controls = [
        switch("map-kind", "What to map", {"gain": "Gain over linear", "power": "Cost against side power"}),
        *(_box(f"map-{name}", label) for name, label in (("k", "k"), ("sigma", "σ"), ("side-rms", "RMS"))),
        html.Button("Draw", id="map-start", className="primary"),
    ]
    return [
        card(
            "Ranges are start:stop:count",
            html.Div(controls, className="row"),
            html.P(id="map-status", role="status"),
            name="sweep",
        ),
        plot("map", "A click on a point opens its run"),
    ]
