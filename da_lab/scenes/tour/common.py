"""What the tour's figures share: how they are registered, and the axes of the first controller's mapping."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from da_core import Frame
from da_lab.scenes.catalogue import F, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.scene import Axis, Mark, Scene
from da_lab.shapes import Range

START_LABEL, PUSHED_LABEL = "the number at the start", "after the push"
TEMPERATURE_LABEL = "the temperature $T$, from hot to cold"


def has_one_channel(frame: Frame) -> bool:
    return frame.policy is not None and frame.policy.g2 is None


def tour_plot(name: str, **options: Any) -> Callable[[F], F]:
    """Register the plot "tour-{name}". By default it is for Witsenhausen's problem, at any settings."""
    return plot(f"tour-{name}", "", exported=False, **{"needs": has_one_channel, **options})


def mapping_axes(title: str, reach: Range, *marks: Mark) -> Scene:
    return Scene(title, Axis(START_LABEL, reach), Axis(PUSHED_LABEL, reach), marks)


def in_words(scene: Scene, title: str) -> Scene:
    """A plot of f1 with words on its axes, and without a legend."""
    x, y = replace(scene.x, label=START_LABEL), replace(scene.y, label=PUSHED_LABEL)
    return replace(scene, title=title, x=x, y=y).without_key()


def with_marks(scene: Scene, *marks: Mark) -> Scene:
    return replace(scene, marks=[*scene.marks, *marks])


def structure(context: PlotContext) -> str:
    """The structure on show, as the start of a title."""
    return context.kind.structure(context.frame).capitalize()
