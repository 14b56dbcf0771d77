"""The names by which plots are asked for, and which of them a run has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from da_core import Frame
from da_lab.scenes.context import PlotContext
from da_lab.scenes.scene import Mark
from da_lab.sweeps.studies import Study

# A new plot's name has a hyphen, so that it takes no controller's name from it.
CELLS = "cell-map"

# What a plot may read of its run. The page has all of it, but a result or a few frames in a notebook do not:
# the mappings of the frame on show, or of all frames; several frames; every transition between them; the
# trials; a cost that can be trusted; the problem itself; and the cooling rate, seed and method.
RunData = Literal[
    "mappings", "all mappings", "history", "transitions", "trials", "cost", "problem", "settings"
]

F = TypeVar("F", bound=Callable[[PlotContext], Any])


@dataclass(frozen=True)
class Plot:
    """Attributes:
    title: In the Export menu.
    scene: Makes its `Scene`, or its `Panels`. One that is not exported may give None, to be left out.
    whole_run: Whether one scene serves every frame, since its marks say when they appear.
    needs: Whether a run with such a frame has this plot.
    exported: Whether it is offered by name. The others are the page's variants of those that are.
    studies: The slow work that it needs. The scene is drawn with as much of it as `PlotContext.found` has.
    pointer: For a plot of the whole run, the marks for a state on show that is not one of its frames.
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
    """Enter a function from `PlotContext` to `Scene` in the catalogue. The options are those of `Plot`."""

    def enter(scene: F) -> F:
        PLOTS[name] = Plot(title, scene, **options)
        return scene

    return enter


def has_policy(frame: Frame) -> bool:
    return frame.policy is not None


def has_models(frame: Frame) -> bool:
    return has_policy(frame) or any(mapping.models is not None for mapping in frame.mappings)
