"""The annealing as one HTML file with a player, which needs nothing else."""

import json
from collections.abc import Sequence
from importlib.resources import files

import numpy as np

from da_core import Frame
from da_lab.figures.labels import caption, curve, describe, extent
from da_lab.settings import Settings


def handout_bytes(settings: Settings, frames: Sequence[Frame]) -> bytes:
    shown = [mapping for mapping in frames[-1].mappings if len(mapping.axes) == 1]
    plots = [
        {"label": f"{m.name}({m.inputs[0]})", "input": m.inputs[0], "box": extent(frames, m.name)}
        for m in shown
    ]
    costs = [frame.cost for frame in frames]
    plots.append(
        {
            "label": "Cost J",
            "input": "frame",
            "box": [0, len(frames), min(0, *costs), 1.1 * max(1e-9, *costs)],
        }
    )

    def curves(frame: Frame) -> list:
        return [
            [[None if np.isnan(v) else round(float(v), 3) for v in side] for side in curve(frame, m.name)]
            for m in shown
        ]

    run = {
        "title": describe(settings),
        "plots": plots,
        "frames": [
            {"cost": f.cost, "caption": f"{caption(f)}. {f.cause}".strip(), "curves": curves(f)}
            for f in frames
        ],
    }
    # With no "<" left, no text in the data can close its script element.
    data = json.dumps(run, separators=(",", ":")).replace("<", "\\u003c")
    return files(__package__).joinpath("handout.html").read_text("utf-8").replace("RUN_DATA", data).encode()
