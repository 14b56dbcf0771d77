"""The messages between callbacks and the browser's modules. Each is the data of a `dcc.Store`.

The browser writes these stores, and callbacks read them:
    RUN                 The current run, as a `Client`. It is written again when the run gets its first
                        frame, ends, or is shown in another look.
    run_store(view)     The same, but only while that view is open, and also at each transition.
    VIEW                The name of the current view.
    FRAME               The index of the current frame, while the Export menu is open.
    frame_store(view)   The same index, while that view is open.
    hover_store(graph)  The key of the graph's point that is under the pointer or was tapped, or None.

Callbacks write these, and the browser acts on them:
    dispatch(…)         Start a run, or open a view.
    notify(…)           Show a notice for a few seconds.
    layer_store(graph)  Traces to draw over the graph in every frame.
"""

from typing import Any

from dash import Dash, Input, dcc, set_props

RUN, FRAME, VIEW = "current-run", "current-frame", "current-view"
# If a component's id starts with one of these prefixes, the browser receives each change of this prop.
FORWARDED_PROPS = {"to-": "data", "layer-": "data", "slider-": "value"}


def run_store(view: str) -> str:
    return f"run-in-{view}"


def frame_store(view: str) -> str:
    return f"frame-in-{view}"


def layer_store(graph: str) -> str:
    return f"layer-{graph}"


def hover_store(graph: str) -> str:
    return f"hover-{graph}"


def dispatch(**action: Any) -> None:
    """Send the browser an `Action`, whose fields assets/js/state.mjs lists."""
    set_props("to-action", {"data": action})


def notify(sentence: str) -> None:
    set_props("to-notice", {"data": sentence})


def stores() -> list[dcc.Store]:
    return [dcc.Store(name) for name in (RUN, FRAME, VIEW, "to-action", "to-notice")]


def forward(app: Dash, source: Input, message: str) -> None:
    """Pass each change of `source` to `receive` in assets/js/main.mjs, under the name `message`."""
    script = f"async (value) => (await import('lab/main.mjs')).receive({message!r}, value)"
    app.clientside_callback(script, source, prevent_initial_call=True)


def forward_to_browser(app: Dash) -> None:
    """Forward the prop of each component in the layout that `FORWARDED_PROPS` names."""
    for name in app.layout:
        for prefix, prop in FORWARDED_PROPS.items():
            if isinstance(name, str) and name.startswith(prefix):
                forward(app, Input(name, prop), name)
