"""The names by which plots are asked for, and which of them a run has."""

from da_core import Frame, SampledMapping
from da_lab.figures.labels import written

TITLES = {
    "phases": "Strip of phases",
    "cost": "Cost",
    "temperature": "Temperature",
    "entropy": "Entropy",
    "terms": "The two terms",
    "models": "Local models",
    "density": "Density at the last controller",
    "levels": "Levels against T",
    "deviation": "One step's deviation",
    "standing": "References",
}
BUILTIN_ONLY = ("terms", "deviation", "standing")
HISTORY = "history"


def by_plot(frame: Frame) -> dict[str, SampledMapping]:
    """A mapping's plot has the controller's name, unless another plot has that already."""
    return {f"{m.name}-mapping" if m.name in (*TITLES, HISTORY) else m.name: m for m in frame.mappings}


def offered(frame: Frame) -> dict[str, str]:
    """The title of each plot, by its name."""
    lacking: tuple[str, ...] = () if frame.policy else BUILTIN_ONLY
    if all(each.models is None for each in frame.mappings) and not frame.policy:
        lacking = (*BUILTIN_ONLY, "models", "levels")
    titles = {name: written(m) for name, m in by_plot(frame).items()}
    return titles | {name: title for name, title in TITLES.items() if name not in lacking}
