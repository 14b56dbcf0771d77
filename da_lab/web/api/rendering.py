"""Rendering one solver state for the player: its figures, its text, and how long playback stays on it."""

from collections.abc import Mapping
from typing import Any

from da_core import InputError
from da_lab.figures.packing import FigurePacker
from da_lab.scenes.captions import narration, readings
from da_lab.scenes.catalogue import PLOTS, Plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.pacing import seconds


def requested_plots(body: Mapping[str, Any]) -> dict[str, Plot]:
    names = body.get("plots")
    if not (isinstance(names, list) and all(str(name) in PLOTS for name in names)):
        raise InputError(f"plots must be a list of some of {', '.join(PLOTS)}.")
    return {name: PLOTS[name] for name in names}


def render_frame(context: PlotContext, packer: FigurePacker) -> dict[str, Any]:
    """Make a `RenderedFrame` of assets/js/state.mjs. Its figures refer to the parts in `packer`."""
    # The plots of the whole run show its frames, so only a state that is not a frame needs a marker there.
    needs_markers = context.contest_step is not None or context.held
    return {
        "readings": readings(context),
        "narration": narration(context),
        "seconds": seconds(context),
        "steps": context.frame.steps,
        "temperature": float(f"{context.frame.temperature:.3g}"),
        "figures": packer.figures(context, whole_run=False),
        "markers": packer.markers(context) if needs_markers else {},
        "leadIn": [render_frame(step, packer) for step in context.contest_steps],
    }
