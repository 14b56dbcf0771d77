"""`PlotContext`, the one argument from which every scene is made."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from da_core import Frame, GenieBound, Schedule
from da_lab.problems.kind import Kind
from da_lab.runs.study import Study
from da_lab.scenes.changes import is_gradual
from da_lab.settings import Settings
from da_lab.shapes import count_models, last_annealing_frame

T = TypeVar("T")
# The quick lower bound is begun once a run has more frames than this.
FRAMES_BEFORE_BOUND = 4


@dataclass(frozen=True)
class PlotContext:
    """A run as far as it is known, the state on show, and the viewer's choices.

    Attributes:
        frames: The frames so far. Each frame's `index` is its position here.
        index: The position of the frame on show.
        choices: The values of the page's controls, by name.
        contest_step: If set, show this step of the contest that led to the frame, instead of the frame.
        held: If set, show this state instead of the frame: the viewer is holding the temperature.
        found: The outcomes so far of the studies that the plots asked for.
        label: The run's legend entry, if its settings are not to be that.
        original_indices: If `frames` were picked from a longer run, the index that each had there.
    """

    settings: Settings
    frames: Sequence[Frame]
    index: int = -1
    choices: Mapping[str, Any] = field(default_factory=dict)
    contest_step: int | None = None
    held: Frame | None = None
    found: Mapping[Study, Any] = field(default_factory=dict)
    label: str = ""
    original_indices: Sequence[int] = ()

    @property
    def frame_numbers(self) -> Sequence[int]:
        """The number of each frame in its run, as an axis shows it."""
        return self.original_indices or range(len(self.frames))

    @property
    def run_frame(self) -> Frame:
        """The run's own frame at `index`, even while a contest step or a held state is on show."""
        return self.frames[self.index]

    @cached_property
    def frame(self) -> Frame:
        """The state on show."""
        frame = self.held or self.run_frame
        if self.contest_step is None or frame.contest is None:
            return frame
        return replace(frame.contest.path[self.contest_step], index=frame.index)

    @property
    def is_sudden(self) -> bool:
        """Whether the state on show came by a transition that is not gradual."""
        frame = self.held or self.run_frame
        previous = self.run_frame if self.held else self.frames[(self.index - 1) % len(self.frames)]
        return frame.transition and not is_gradual(frame, previous)

    @property
    def sudden_transitions(self) -> list[int]:
        """The indices of the frames that came by such a transition."""
        return [
            index for index, frame in enumerate(self.frames) if frame.transition and self.at(index).is_sudden
        ]

    @property
    def contest_steps(self) -> list["PlotContext"]:
        """A context for each step of the contest that led to the state on show. A gradual change has none."""
        if not ((contest := self.frame.contest) and self.is_sudden):
            return []
        return [replace(self, contest_step=step) for step in range(len(contest.path))]

    @property
    def moments(self) -> list["PlotContext"]:
        """A context for everything that is played, in order: each frame, after its `contest_steps`."""
        return [
            each
            for context in map(self.at, range(len(self.frames)))
            for each in (*context.contest_steps, context)
        ]

    @property
    def kind(self) -> Kind:
        return self.settings.kind

    @property
    def problem(self) -> Any:
        return self.settings.problem

    @property
    def derived_bound(self) -> GenieBound | None:
        """Our own lower bound once the run has ended, if it is above the published one.

        It is begun once the first frames are on show, so that neither they nor the last have to wait for it.
        """
        has_ended = self.frames[-1].result is not None
        if not (has_ended or len(self.frames) > FRAMES_BEFORE_BOUND):
            return None
        pending = self.kind.derived_bound(self.problem)
        found = pending.result() if pending and has_ended else None
        return found if found and found.derived > found.published else None

    def label_of(self, name: str) -> str:
        """A quantity in the words of the problem file, or else as its symbol."""
        return self.kind.label_of(self.problem, name)

    def at(self, index: int) -> "PlotContext":
        """The context with the run's frame `index` on show."""
        return replace(self, index=index, contest_step=None, held=None)

    @property
    def schedule(self) -> Schedule | None:
        """The run's temperatures. A run file stores no schedule, so there it is read from the frames."""
        if planned := self.frames[0].schedule:
            return planned
        warm = [frame.temperature for frame in self.frames if frame.temperature > 0]
        return Schedule(warm[0], warm[-1], len(warm)) if warm else None

    @property
    def chosen(self) -> int | None:
        """The index of the controller that the viewer chose, if the kind allows a choice."""
        names, name = [mapping.name for mapping in self.frame.mappings], self.choices.get("controller")
        return names.index(name) if name in names and self.kind.main_controller is None else None

    @property
    def leading(self) -> int:
        """The index of the controller whose phases are shown.

        Unless the kind or the viewer decides, it is the first that has several local models at the end of the
        cooling; or else the first that ends the run with several, or with any.
        """
        for controller in (self.kind.main_controller, self.chosen):
            if controller is not None:
                return controller
        ends = last_annealing_frame(self.frames) or self.frames[-1], self.frames[-1]
        counts = [
            [min(count_models(end.mappings[i]), 2) for end in ends] for i in range(len(ends[0].mappings))
        ]
        return counts.index(max(counts))


def cached_per_frame(function: Callable[[Frame, int], T]) -> Callable[[Frame, int], T]:
    """Cache a function of a frame and a controller's index for as long as the frame lives.

    A growing run is drawn again and again, and would otherwise pay for its early frames each time.
    """
    cache: WeakKeyDictionary[Frame, dict[int, T]] = WeakKeyDictionary()

    @wraps(function)
    def cached(frame: Frame, controller: int) -> T:
        results = cache.setdefault(frame, {})
        if controller not in results:
            results[controller] = function(frame, controller)
        return results[controller]

    return cached
