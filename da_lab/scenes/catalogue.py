"""The catalogue of plots: the name by which each is asked for, and which runs have it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from da_core import Frame
from da_lab.runs.study import Study
from da_lab.scenes.context import PlotContext
from da_lab.scenes.scene import Mark

# Give a new plot a name with a hyphen, like these, so that it cannot clash with a controller's name.
CELLS = "cell-map"
TREE = "split-tree"

# The page has all the data of a run, but a result or a few frames in a notebook do not.
RunData = Literal[
    "mappings",  # The frame on show has every controller.
    "all mappings",  # Every frame has every controller.
    "history",  # There are several frames.
    "transitions",  # No frame is missing between them.
    "trials",  # A contest is at hand, or it is known that there was none.
    "cost",  # The cost can be trusted.
    "problem",  # The problem itself is at hand.
    "settings",  # The cooling rate, the seed and the method are known.
]

F = TypeVar("F", bound=Callable[[PlotContext], Any])


@dataclass(frozen=True)
class Plot:
    """An entry in the catalogue.

    Attributes:
        title: The plot's text in the Export menu.
        scene: Makes the plot's `Scene` or `Panels`. If the plot is not exported, None leaves it out.
        whole_run: Whether one scene serves every frame, because its marks say at which frame they appear.
        needs: Whether a run with the given frame has this plot.
        reads: The data of the run that the plot cannot do without.
        exported: Whether the plot is offered by name. The others are the page's variants of exported plots.
        studies: The slow work that the plot needs. The scene uses the outcomes that `PlotContext.found` has.
        pointer: For a plot of the whole run, the marks for a state on show that is not one of the run's
            frames.
    """

    title: str
    scene: Callable[[PlotContext], Any]
    whole_run: bool = False
    needs: Callable[[Frame], object] = lambda _: True
    reads: tuple[RunData, ...] = ("mappings",)
    exported: bool = True
    studies: Callable[[PlotContext], Sequence[Study]] = lambda _: ()
    pointer: Callable[[PlotContext], Sequence[Mark]] = lambda _: ()


PLOTS: dict[str, Plot] = {}


def plot(name: str, title: str, **options: Any) -> Callable[[F], F]:
    """A decorator that registers a function from `PlotContext` to `Scene`, with the options of `Plot`."""

    def register(scene: F) -> F:
        PLOTS[name] = Plot(title, scene, **options)
        return scene

    return register


def studies_of(plots: Iterable[Plot], context: PlotContext) -> list[Study]:
    """The studies that the plots need, each named once."""
    return list(dict.fromkeys(study for each in plots for study in each.studies(context)))


def has_policy(frame: Frame) -> bool:
    return frame.policy is not None


def has_models(frame: Frame) -> bool:
    return has_policy(frame) or any(mapping.models is not None for mapping in frame.mappings)
