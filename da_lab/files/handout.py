"""The annealing as one HTML file with a player, which needs nothing else."""

import base64
import io
import json
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import numpy as np
from matplotlib.image import imsave

from da_core import Frame
from da_lab.figures.labels import caption, describe, written
from da_lab.figures.shapes import box, curve
from da_lab.own.settings import AnySettings

# A plot is this many units wide and high, as in handout.html.
UNITS = 290


def _scaled(values: Any, span: tuple[float, float]) -> Any:
    return (UNITS * (np.asarray(values, float) - span[0]) / (span[1] - span[0])).round(1)


def _path(x: Any, y: Any, spans: Sequence[tuple[float, float]]) -> dict[str, Any]:
    points = zip(_scaled(x, spans[0]), _scaled(y, spans[1][::-1]), strict=True)
    parts = " ".join("M" if np.isnan(across) else f"{across:g},{down:g}" for across, down in points)
    return {"d": f"M{parts}"}


def _shape(frame: Frame, name: str, spans: Sequence[tuple[float, float]]) -> dict[str, Any]:
    """The attributes of an SVG path, or of an image for a mapping of two inputs."""
    mapping = frame.mapping(name)
    if len(mapping.axes) == 1:
        return _path(*curve(frame, name), spans)
    picture = io.BytesIO()
    imsave(picture, mapping.values.T, *spans[2], cmap="cividis", origin="lower", format="png")
    left, right = _scaled(mapping.axes[0][[0, -1]], spans[0])
    bottom, top = _scaled(mapping.axes[1][[0, -1]], spans[1][::-1])
    href = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return {"href": href, "x": left, "y": top, "width": right - left, "height": bottom - top}


def _mapping_plot(frames: Sequence[Frame], name: str) -> dict[str, Any]:
    inputs, spans = frames[0].mapping(name).inputs, box([frame.mapping(name) for frame in frames])
    label = written(frames[0].mapping(name))
    if len(inputs) == 2:
        label += ", from {:.3g} (blue) to {:.3g} (yellow)".format(*spans[2])
    shapes = [_shape(frame, name, spans) for frame in frames]
    return {"label": label, "inputs": inputs, "box": spans[:2], "shapes": shapes}


def _cost_plot(frames: Sequence[Frame]) -> dict[str, Any]:
    costs = [frame.cost for frame in frames]
    spans = [(0, len(frames)), (1.1 * min(0, *costs), 1.1 * max(0, *costs) if any(costs) else 1)]
    return {
        "label": "Cost J",
        "inputs": ["frame"],
        "box": spans,
        "grows": _path(range(len(costs)), costs, spans),
    }


def handout_bytes(settings: AnySettings, frames: Sequence[Frame]) -> bytes:
    run = {
        "title": describe(settings),
        "plots": [
            *(_mapping_plot(frames, mapping.name) for mapping in frames[0].mappings),
            _cost_plot(frames),
        ],
        "frames": [f"{caption(frame)}. {frame.cause}".strip() for frame in frames],
    }
    # With no "<" left, no text in the data can close its script element.
    data = json.dumps(run, separators=(",", ":")).replace("<", "\\u003c")
    return files(__package__).joinpath("handout.html").read_text("utf-8").replace("RUN_DATA", data).encode()
