"""What a scene is made from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from da_core import Frame, Schedule
from da_lab.problems.kind import Kind
from da_lab.settings import Settings
from da_lab.shapes import last_warm, size
from da_lab.sweeps.studies import Study

T = TypeVar("T")


@dataclass(frozen=True)
class PlotContext:
    """A run as far as it is known, the frame on show, and what the viewer has chosen, by name.

    Attributes:
        glimpse: Show this moment of the contest that led to the frame, and not yet the frame itself.
        held: Show this state in place of the frame: the viewer has taken hold of its temperature.
        found: The outcomes so far of the studies that the plots asked for.
    """

    settings: Settings
    frames: Sequence[Frame]
    index: int = -1
    choices: Mapping[str, Any] = field(default_factory=dict)
    glimpse: int | None = None
    held: Frame | None = None
    found: Mapping[Study, Any] = field(default_factory=dict)
    label: str = ""
    original_indices: Sequence[int] = ()

    @property
    def frame_numbers(self) -> Sequence[int]:
        """The number of each frame in its run, as an axis shows it."""
        return self.original_indices or range(len(self.frames))

    @property
    def base(self) -> Frame:
        """The frame of the run that is on show, or that the state on show belongs to."""
        return self.frames[self.index]

    @cached_property
    def frame(self) -> Frame:
        """The state on show."""
        frame = self.held or self.base
        if self.glimpse is None or frame.contest is None:
            return frame
        return replace(frame.contest.path[self.glimpse], index=frame.index)

    @property
    def lead_in(self) -> list["PlotContext"]:
        """The moments of the contest that led to the state on show."""
        return (
            [replace(self, glimpse=n) for n in range(len(contest.path))]
            if (contest := self.frame.contest)
            else []
        )

    @property
    def moments(self) -> list["PlotContext"]:
        """All that is played, in order: each frame, after its lead-in."""
        return [
            each for context in map(self.at, range(len(self.frames))) for each in (*context.lead_in, context)
        ]

    @property
    def kind(self) -> Kind:
        return self.settings.kind

    @property
    def problem(self) -> Any:
        return self.settings.problem

    def at(self, index: int) -> "PlotContext":
        return replace(self, index=index, glimpse=None, held=None)

    @property
    def schedule(self) -> Schedule | None:
        """The run's temperatures. A run file does not store them, but it has every frame."""
        if planned := self.frames[0].schedule:
            return planned
        warm = [frame.temperature for frame in self.frames if frame.temperature > 0]
        return Schedule(warm[0], warm[-1], len(warm)) if warm else None

    @property
    def chosen(self) -> int | None:
        """The place of the controller that the viewer chose."""
        names, name = [mapping.name for mapping in self.frame.mappings], self.choices.get("controller")
        return names.index(name) if name in names and self.kind.main_controller is None else None

    @property
    def leading(self) -> int:
        """The place of the controller whose phases are shown.

        Unless one is chosen, it is the first that the cooling gave several local models; or else the first
        to end with several, or with any.
        """
        for place in (self.kind.main_controller, self.chosen):
            if place is not None:
                return place
        ends = last_warm(self.frames) or self.frames[-1], self.frames[-1]
        counts = [
            [min(size(end.mappings[place]), 2) for end in ends] for place in range(len(ends[0].mappings))
        ]
        return counts.index(max(counts))


def per_frame(function: Callable[[Frame, int], T]) -> Callable[[Frame, int], T]:
    """Remember a result about one of a frame's mappings for as long as the frame lives.

    A growing run is drawn again and again, and would otherwise pay for its early frames each time.
    """
    known: WeakKeyDictionary[Frame, dict[int, T]] = WeakKeyDictionary()

    @wraps(function)
    def remembered(frame: Frame, place: int) -> T:
        results = known.setdefault(frame, {})
        if place not in results:
            results[place] = function(frame, place)
        return results[place]

    return remembered
