"""The names by which plots are asked for, and which of them a run has."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from da_core import Frame
from da_lab.scenes.shown import Shown

F = TypeVar("F", bound=Callable[[Shown], Any])


@dataclass(frozen=True)
class Plot:
    """Attributes:
    title: In the Export menu.
    scene: Makes its `Scene`, or its `Panels`.
    whole_run: Whether one scene serves every frame, since its marks say when they appear.
    needs: Whether a run with such a frame has this plot.
    exported: Whether it is offered by name. The others are the page's variants of those that are.
    """

    title: str
    scene: Callable[[Shown], Any]
    whole_run: bool = False
    needs: Callable[[Frame], object] = lambda _: True
    exported: bool = True


PLOTS: dict[str, Plot] = {}


def plot(name: str, title: str, **options: Any) -> Callable[[F], F]:
    """Enter a function from `Shown` to `Scene` in the catalogue. The options are those of `Plot`."""

    def enter(scene: F) -> F:
        PLOTS[name] = Plot(title, scene, **options)
        return scene

    return enter


def has_policy(frame: Frame) -> bool:
    return frame.policy is not None


def has_models(frame: Frame) -> bool:
    return has_policy(frame) or any(mapping.models is not None for mapping in frame.mappings)
