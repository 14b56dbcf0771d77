"""The plots of a run's controllers that the Live view and the animations show."""

from da_core import Frame
from da_lab.problems.kind import MAX_MAPPINGS
from da_lab.scenes.catalogue import CELLS, PLOTS, Plot
from da_lab.scenes.controllers.codes import CODE
from da_lab.scenes.controllers.mappings import numbered_plot_name


def live_plots(frame: Frame) -> dict[str, Plot]:
    """The controller plots of a run with such a frame, by name, the main one first."""
    names = (CELLS, CODE, *map(numbered_plot_name, range(MAX_MAPPINGS)))
    return {name: PLOTS[name] for name in names if PLOTS[name].needs(frame)}
