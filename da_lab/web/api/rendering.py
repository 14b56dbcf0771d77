"""What the player needs to show one state: its plots, its words, and how long it stays."""

from collections.abc import Mapping
from typing import Any

from da_core import InputError
from da_lab.figures.packing import Reel
from da_lab.scenes.captions import narration, readings
from da_lab.scenes.catalogue import PLOTS, Plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.pacing import seconds


def plots_in(body: Mapping[str, Any]) -> dict[str, Plot]:
    names = body.get("plots")
    if not (isinstance(names, list) and all(str(name) in PLOTS for name in names)):
        raise InputError(f"plots must be a list of some of {', '.join(PLOTS)}.")
    return {name: PLOTS[name] for name in names}


def moment(shown: PlotContext, reel: Reel) -> dict[str, Any]:
    """A `Moment` of assets/state.mjs."""
    apart = shown.glimpse is not None or shown.held
    return {
        "readings": readings(shown),
        "narration": narration(shown),
        "seconds": seconds(shown),
        "steps": shown.frame.steps,
        "temperature": float(f"{shown.frame.temperature:.3g}"),
        "cards": reel.cards(shown, whole_run=False),
        "pointers": reel.pointers(shown) if apart else {},
        "leadIn": [moment(glimpse, reel) for glimpse in shown.lead_in],
    }
