"""What a user passes to the figure functions, read into runs that the scenes can draw.

A problem, a dict of settings or a run file gives a whole run. A result or some frames give only a part of
one, so each `Run` also says what it lacks, and what to pass instead.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import da_core
from da_core import BuiltinProblem, ControlProblem, Frame, InputError, Limit, Result, SampledMapping
from da_lab.blas import one_thread
from da_lab.formats.reading import read_file
from da_lab.formats.runs.archive import MAX_FILE_BYTES
from da_lab.runs.files import read_run
from da_lab.scenes.catalogue import Plot, RunData
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import offered_plots
from da_lab.settings import Settings, ignored_warnings
from da_lab.shapes import count_models, partitions

Problem = BuiltinProblem | ControlProblem
Source = Result | Frame | Iterable[Frame] | Problem | Mapping[str, Any] | Settings | str | PathLike[str]

# A notebook draws one problem many times, so the frames of this many solved problems are kept.
MAX_CACHED_RUNS = 8
PASS_ALL = "Pass list(da_core.anneal(problem)), or the problem itself."
# How a refusal goes on after the plot's name, by the data that the run lacks.
REASONS: dict[RunData, str] = {
    "history": f"needs the frames of a run, and a result or one frame has no history. {PASS_ALL}",
    "transitions": f"needs consecutive frames, since a transition may lie in a gap. {PASS_ALL}",
    "trials": f"needs a frame that has a contest, and none of these has. {PASS_ALL}",
    "mappings": f"needs a frame with all its mappings, unlike a trial's or with pictures=False. {PASS_ALL}",
    "all mappings": f"needs the mappings of every frame, which pictures=False leaves out. {PASS_ALL}",
    "problem": "needs the ControlProblem, which frames and results do not hold. Pass the problem itself.",
    "settings": "repeats the run, whose settings frames and results do not hold. Pass the problem itself.",
}


class Run(NamedTuple):
    """A run to draw. `lacking` gives, for each sort of data that it lacks, the reason to refuse a plot."""

    context: PlotContext
    lacking: Mapping[RunData, str]

    def plots(self) -> dict[str, Plot]:
        """The plots that can be drawn, by name, the main one first."""
        plots = offered_plots(self.context.frame)
        return {name: plot for name, plot in plots.items() if self.lacking.keys().isdisjoint(plot.reads)}

    def context_for(self, name: str | None) -> PlotContext:
        """The context for the plot `name`, by default the main one. `InputError` if it cannot be drawn."""
        context, plots = self.context, offered_plots(self.context.frame)
        name = name or next(iter(plots))
        if name in getattr(context.problem, "CONTROLLERS", ()) and "mappings" in self.lacking:
            raise InputError(f"The plot {name} {self.lacking['mappings']}")
        if not isinstance(name, str) or name not in plots:
            raise InputError(f"plot must be one of {', '.join(self.plots())}, not {name!r:.40}.")
        for data in plots[name].reads:
            if data in self.lacking:
                raise InputError(f"The plot {name} {self.lacking[data]}")
        if "mappings" in plots[name].reads and "all mappings" in self.lacking:
            # The axes of a mapping are fitted to the frames around it, so the incomplete ones must go.
            return replace(context, frames=[replace(context.frame, index=0)], index=0, original_indices=())
        return context


@lru_cache(MAX_CACHED_RUNS)
def _solved(settings: Settings) -> list[Frame]:
    with one_thread():
        # `Settings.frames` would refuse an unreliable result, though its mappings can be drawn.
        own = isinstance(settings.problem, ControlProblem)
        return list(da_core.anneal(settings.problem) if own else settings.frames())


def _resampled(estimator: SampledMapping, result: Result) -> SampledMapping:
    """The conditional mean's samples, replaced by those of the estimator that `result` was scored with."""
    observed = [grid.astype(float) for grid in np.meshgrid(*estimator.axes, indexing="ij")]
    return replace(estimator, values=result.controllers[estimator.name](*observed))


def _builtin_frame(result: Result) -> Frame:
    assert result.policy is not None
    with one_thread():
        frame = da_core.frame_of(result.problem, result.policy)
    *senders, estimator = frame.mappings
    if not math.isclose(result.cost, frame.cost):  # The result may have an estimator of the user's own.
        estimator = _resampled(estimator, result)
    return replace(
        frame,
        mappings=(*senders, estimator),
        cost=result.cost,
        objective=frame.objective + (result.cost - frame.cost),
        estimation_cost=result.estimation_cost,
        result=result,
    )


def _final_frame(result: Result) -> Frame:
    """The frame with which a run would have ended in `result`."""
    if result.problem and result.policy:
        return _builtin_frame(result)
    if not (mappings := getattr(result, "mappings", ())):
        raise InputError(
            "This result has no sampled mappings to draw. Pass the result of da_core.solve or the frames of "
            "a run, or plot the functions in result.controllers yourself."
        )
    numbers: dict[str, Any] = dict.fromkeys(("temperature", "entropy", "models", "steps"), 0)
    frame = Frame(
        stage="final", cost=result.cost, objective=result.cost, mappings=mappings, result=result, **numbers
    )
    # A result does not count its local models. Outputs with equal associations are taken to share theirs,
    # unless they have only one model, since all such associations are equal.
    counts = [(count_models(mappings[group[0]]), len(group)) for group in partitions(frame)]
    return replace(frame, models=sum(models if models > 1 else outputs for models, outputs in counts))


def _controller_names(frame: Frame) -> tuple[str, ...]:
    return tuple(mapping.name for mapping in frame.mappings)


def _is_one_run(frames: Sequence[Any]) -> bool:
    """Whether these are frames that can come from one run, in this order."""
    return all(isinstance(frame, Frame) for frame in frames) and all(
        before.index < after.index
        and before.result is None
        and (before.problem, before.schedule) == (after.problem, after.schedule)
        and (before.problem or _controller_names(before) == _controller_names(after))
        for before, after in pairwise(frames)
    )


def _lacking(frames: Sequence[Frame], index: int) -> dict[RunData, str]:
    """What frames that the user passed cannot tell about their run. `index` is the one on show."""
    problem, first, last = frames[0].problem, frames[0].index, frames[-1].index
    complete = [len(frame.mappings) >= (len(problem.CONTROLLERS) if problem else 1) for frame in frames]
    consecutive = last - first == len(frames) - 1
    from_start = consecutive and first == 0 < last
    known: dict[RunData, object] = {
        "history": len(frames) > 1,
        "transitions": consecutive,
        "trials": from_start or any(frame.contest for frame in frames[: index + 1]),
        "mappings": complete[index],
        "all mappings": all(complete),
        "problem": problem,
        "settings": False,
    }
    return {data: REASONS[data] for data, is_known in known.items() if not is_known}


def _index(frame: int | None, frames: Sequence[Frame]) -> int:
    last = len(frames) - 1
    return last if frame is None else int(Limit("frame", 0, last, whole=True).check(frame))


def _labelled_by_cost(settings: Settings, frames: Sequence[Frame], index: int, lacking: Mapping) -> Run:
    """A run whose legend entry has only what its frames tell: the problem, the cost and the frame."""
    frame, result = frames[index], frames[-1].result
    if result and result.status == "unreliable":
        cost, lacking = "cost unreliable", {**lacking, "cost": f"would show costs. {result.message}"}
    else:
        cost = f"J = {settings.kind.cost(frame)}"
    parts = [*settings.kind.written_values(settings.problem), cost]
    if frame.index and not frame.result:
        parts.append(f"frame {frame.index}")
    # The scenes take a frame's index for its place in the list.
    renumbered = [replace(each, index=position) for position, each in enumerate(frames)]
    indices = [each.index for each in frames]
    return Run(
        PlotContext(settings, renumbered, index, label=", ".join(parts), original_indices=indices), lacking
    )


def _settings(source: Any) -> Settings:
    if isinstance(source, Mapping):
        for sentence in ignored_warnings(source):
            raise InputError(
                sentence.replace(", and was ignored", "").replace("was ignored", "has no effect")
            )
        return Settings.parse(source)
    if not isinstance(source, Problem | Settings):
        raise InputError(
            "A run is a result, a list of frames, a problem, a dict of settings or a run file's path, "
            f"not {source!r:.40}."
        )
    return source if isinstance(source, Settings) else Settings(source)


def _items(sources: Any) -> list[Any]:
    items = list(sources) if isinstance(sources, list | tuple | Iterator) else [sources]
    if not items:
        advice = " An iterator can be read only once, so keep list(frames)." * isinstance(sources, Iterator)
        raise InputError(f"There is no run to draw.{advice}")
    return items


def split(sources: Any) -> list[Any]:
    """The source of each run in a figure. Frames that can come from one run are one source."""
    items = _items(sources)
    return [items] if _is_one_run(items) else items


def read(source: Source, frame: int | None) -> Run:
    """The run that `source` stands for, at its frame number `frame`. A problem is solved."""
    if isinstance(source, Result | Frame | list | tuple | Iterator):
        given = [_final_frame(source)] if isinstance(source, Result) else _items(source)
        if not _is_one_run(given):
            raise InputError("A list inside the list of runs must hold frames of one run, in their order.")
        index = _index(frame, given)
        # The schedule in these settings is only the default. `_lacking` and the label keep it out of sight.
        return _labelled_by_cost(Settings(given[0].problem), given, index, _lacking(given, index))
    if isinstance(source, str | PathLike):
        settings, frames = read_run(read_file(Path(source), MAX_FILE_BYTES))
    else:
        frames = _solved(settings := _settings(source))
    if isinstance(source, ControlProblem):
        return _labelled_by_cost(settings, frames, _index(frame, frames), {})
    return Run(PlotContext(settings, frames, _index(frame, frames)), {})
