"""A picture as a `go.Figure` that stands alone: on white, with the author's style, and perhaps in panels."""

import math
from typing import Any

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from da_lab.figures.style import Style, styled
from da_lab.figures.with_plotly import FONT_SCALE, Appearance, Json, figure, markup
from da_lab.scenes.scene import Panels, Scene

MAX_COLUMNS = 4
PIXELS_PER_POINT = 4 / 3


def _legend(position: str) -> Json:
    """The layout that puts the legend at one of `LEGENDS`."""
    if position == "below":
        return {"legend": {"y": 0, "yref": "container"}}
    if position in ("auto", "none"):
        return {} if position == "auto" else {"showlegend": False}
    height, side = position.split()
    corner = {"x": int(side == "right"), "xanchor": side, "y": int(height == "upper"), "yanchor": "auto"}
    return {"legend": corner | {"orientation": "v"}}


def _panels(panels: Panels, look: Appearance) -> go.Figure:
    columns = panels.columns or min(len(panels.scenes), MAX_COLUMNS)
    titles = [markup(scene.title) for scene in panels.scenes]
    subplots = make_subplots(math.ceil(len(titles) / columns), columns, subplot_titles=titles)
    for panel, scene in enumerate(panels.scenes):
        drawn, cell = figure(scene, look), {"row": panel // columns + 1, "col": panel % columns + 1}
        for trace in drawn["data"]:
            # The first panel's legend and colour bar serve them all.
            repeated = {name: False for name in ("showlegend", "showscale") if name in trace}
            subplots.add_trace(trace | repeated if panel else trace, **cell)
        subplots.update_xaxes(drawn["layout"].pop("xaxis"), **cell)
        subplots.update_yaxes(drawn["layout"].pop("yaxis"), **cell)
        subplots.update_layout(drawn["layout"])
    subplots.update_annotations(font_size=FONT_SCALE * look.size)
    return subplots.update_layout(showlegend=False)


def standalone_figure(picture: Scene | Panels, style: Style) -> go.Figure:
    look = (
        Appearance(size=style.font_size * PIXELS_PER_POINT / FONT_SCALE) if style.font_size else Appearance()
    )
    picture = styled(picture, style)
    drawn = _panels(picture, look) if isinstance(picture, Panels) else go.Figure(figure(picture, look))
    background: dict[str, Any] = dict.fromkeys(("paper_bgcolor", "plot_bgcolor"), look.colour("card"))
    title = markup(picture.title if style.title is None else style.title)
    margin = {"t": 5 * look.size, "b": 5 * look.size, "r": 2 * look.size}
    drawn.update_layout(template="none", title={"text": title}, margin=margin, **background)
    if style.black_and_white:
        drawn.update_layout(font_color="black")
    return drawn.update_layout({"showlegend": True} if style.legend != "auto" else {}).update_layout(
        _legend(style.legend)
    )
