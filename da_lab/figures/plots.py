"""The plots of a run. Lines differ in dash as well as colour, so they survive greyscale."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import da_core
from da_core import Frame, InputError, SampledMapping
from da_core.mappings import Array
from da_lab.figures.catalogue import by_plot, offered
from da_lab.figures.labels import literal, structure, symbol
from da_lab.figures.shapes import box, centres, curve, leading, owners
from da_lab.published import published_costs

BLUE, ORANGE, GREEN, GREY = "#0b62b0", "#c8501a", "#00825f", "0.55"
COLOURS = (ORANGE, GREEN, "#a8508c", "#e08a00", "black", GREY, BLUE)
DASHES: tuple[Any, ...] = ("--", ":", "-.", (0, (8, 2)), (0, (6, 2, 1, 2, 1, 2)), (0, (1, 3)), (0, (3, 3)))
MOST_PHASES = 6
HISTORIES = {
    "cost": ("cost", {"objective": "$J$", "free_energy": "$F = J - TH$"}),
    "temperature": ("$T$", {"temperature": ""}),
    "entropy": ("$H(M|X)$, nats", {"entropy": ""}),
    "terms": ("cost", {"control_cost": "$k^2 E[U_1^2]$", "estimation_cost": "$E[X_2^2]$"}),
}


class Overlay(NamedTuple):
    """Another run or controller: its curves by mapping, and J along the run if it had one."""

    label: str
    curves: dict[str, tuple[Array, Array]]
    history: Sequence[float] = ()


@dataclass(frozen=True)
class Scene:
    frames: Sequence[Frame]
    frame: Frame
    half: bool = False
    overlays: Sequence[Overlay] = ()
    problem: Any = None


def _overlay(axes: Axes, scene: Scene, points: Callable[[Overlay], Any]) -> None:
    for overlay, colour, dash in zip(scene.overlays, COLOURS, DASHES, strict=False):
        if (found := points(overlay)) is not None:
            # The space keeps a label that starts with "_" in the legend.
            axes.plot(*found, color=colour, linestyle=dash, label=f" {literal(overlay.label)}")


def _legend(axes: Axes) -> None:
    if len(axes.get_legend_handles_labels()[0]) > 1:
        axes.legend()


def span(sampled: SampledMapping) -> tuple[float, float, float, float]:
    """The edges of an image that has one pixel on each sample."""
    (x, y), (dx, dy) = sampled.axes, ((axis[1] - axis[0]) / 2 for axis in sampled.axes)
    return x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy


def _image(axes: Axes, sampled: SampledMapping, field: Array, colours: str, label: str) -> None:
    image = axes.imshow(field.T, colours, origin="lower", extent=span(sampled), aspect="auto")
    axes.figure.colorbar(image, ax=axes, label=label)
    axes.set(xlabel=symbol(sampled.inputs[0]), ylabel=symbol(sampled.inputs[1]))


def sent(frame: Frame) -> list[Array]:
    """The points (x1, u2) of a side channel."""
    return [sender.values for sender in frame.mappings[:2]]


def mapping(axes: Axes, scene: Scene, name: str) -> None:
    sampled = scene.frame.mapping(name)
    label = f"{symbol(name)}({', '.join(map(symbol, sampled.inputs))})"
    if len(sampled.axes) == 2:
        _image(axes, sampled, sampled.values, "cividis", label)
        if scene.frame.policy:
            axes.plot(*sent(scene.frame), ".", color="white", scalex=False, scaley=False)
        return
    x, y = curve(scene.frame, name)
    low, high = 0 if scene.half and np.nanmax(x) > 0 else np.nanmin(x), np.nanmax(x)
    axes.plot(x, y, color=BLUE, label=" this run" if scene.overlays else None)
    _overlay(axes, scene, lambda overlay: overlay.curves.get(name))
    axes.set(xlabel=symbol(sampled.inputs[0]), ylabel=label, xlim=(low, high))
    if not scene.frame.policy:
        axes.set_ylim(box([sampled])[-1])
    elif name == "f1" or sampled.inputs == ("y",):
        axes.axline((0, 0), slope=1, color=GREY, linestyle=":", linewidth=0.6)
        axes.set_ylim(low - 0.02 * high, 1.08 * high)
    _legend(axes)


def _models(axes: Axes, scene: Scene) -> None:
    first = scene.frame.mapping(leading(scene.frames))
    if len(first.axes) == 2 and first.models is not None:
        return _image(axes, first, owners(first) + 1, "turbo", "likeliest local model")
    mapping(axes, scene, first.name)
    if first.models is not None and first.association is not None:
        model, point = np.nonzero(first.association > 0.01)
        chance: Any = np.clip(first.association[model, point], 0, 1)
        axes.scatter(
            first.axes[0][point],
            first.models[model, point],
            color="#e08a00",
            alpha=0.6 * chance,
            linewidths=0,
        )


def _density(axes: Axes, scene: Scene) -> None:
    last = scene.frame.mappings[-1]
    if len(last.axes) == 2:
        return _image(axes, last, last.density, "Greys", "density")
    axes.plot(last.axes[0], last.density, color=ORANGE)
    axes.set(xlabel=symbol(last.inputs[0]), ylabel="density", xlim=(0 if scene.half else None, None))


def _history(axes: Axes, scene: Scene, name: str) -> None:
    label, lines = HISTORIES[name]
    frames = [f for f in scene.frames[: scene.frame.index + 1] if f.temperature or name != "temperature"]
    if scene.overlays and name == "cost":
        lines = {"cost": " this run"}
        _overlay(axes, scene, lambda overlay: (overlay.history,) if len(overlay.history) else None)
    elif name == "cost" and scene.frame.policy:
        axes.axhline(da_core.linear_cost(scene.problem), color=GREY, linestyle=":", label="best linear")
    marks = [frame.transition for frame in frames]
    for (quantity, legend), style in zip(
        lines.items(),
        (
            {"color": BLUE, "marker": "D", "markevery": marks, "mfc": "white"},
            {"color": ORANGE, "linestyle": "--"},
        ),
        strict=False,
    ):
        axes.plot([f.index for f in frames], [getattr(f, quantity) for f in frames], label=legend, **style)  # type: ignore[arg-type]
    axes.set(xlabel="frame", ylabel=label, yscale="log" if name == "temperature" and frames else "linear")
    _legend(axes)


def _steps(frame: Frame) -> list[tuple[Array, Array]]:
    x, y = curve(frame, "f1")
    parts = np.split(np.arange(x.size), np.flatnonzero(np.isnan(x)))
    return [(x[part][~np.isnan(x[part])], y[part][~np.isnan(x[part])]) for part in parts]


def deviation(axes: Axes, scene: Scene) -> None:
    """The paper's Figure 3b."""
    every = _steps(scene.frame)
    x, y = next((step for step in every if step[0][0] >= 0), every[-1])
    axes.plot(x, y - np.interp(x, x[[0, -1]], y[[0, -1]]), color=BLUE)
    axes.axhline(0, color=GREY, linestyle=":", linewidth=0.6)
    axes.set(xlabel="$x_0$", ylabel="$f_1(x_0)$ less the step's chord")


def _levels(axes: Axes, scene: Scene) -> None:
    warm = [frame for frame in scene.frames[: scene.frame.index + 1] if frame.temperature]
    if not warm:
        raise InputError("This run was not annealed, so it has no levels to draw against temperature.")
    if scene.frame.policy:
        label = "level of $x_1$"
        points = [(f.temperature, np.interp(0, x, y)) for f in warm for x, y in _steps(f)]
    else:
        name = leading(scene.frames)
        label = f"each local model's mean {symbol(scene.frame.mapping(name).inputs[0])}"
        points = [(f.temperature, centre) for f in warm for centre in centres(f.mapping(name))]
    axes.plot(*np.transpose(points), ".", color=BLUE)
    axes.set(xscale="log", xlabel="$T$", ylabel=label, ylim=(-0.5 if scene.half else None, None))
    axes.invert_xaxis()


def _standing(axes: Axes, scene: Scene) -> None:
    problem = scene.problem
    rows = {
        "This run": scene.frame.objective,
        "Best linear": da_core.linear_cost(problem),
        "One step": da_core.one_step_cost(problem),
        "Lower bound": da_core.lower_bound(problem),
    }
    rows |= {f"{label} (published)": cost for cost, label, _ in published_costs(problem)}
    names = sorted((name for name in rows if rows[name]), key=rows.__getitem__)
    bars = axes.barh(
        names,
        [rows[name] for name in names],
        color=[BLUE if name == "This run" else "0.75" for name in names],
    )
    axes.bar_label(bars, fmt=" %.9g", fontsize="small")
    axes.set(xlabel="cost", xlim=(0, 1.6 * max(rows.values())))


def phases(figure: Figure, scene: Scene) -> None:
    """The paper's Figure 2: the first mapping at the end of each phase."""
    frames, name = scene.frames, leading(scene.frames)
    ends = [frame for frame, after in pairwise(frames) if after.transition] + [frames[-1]]
    ends = [ends[i] for i in np.linspace(0, len(ends) - 1, min(len(ends), MOST_PHASES)).round().astype(int)]
    columns = ceil(len(ends) / 2) if len(ends) > 3 else len(ends)
    grid = figure.subplots(
        ceil(len(ends) / columns), columns, sharex=True, sharey=True, squeeze=False
    ).ravel()
    for place, (axes, frame) in enumerate(zip(grid, ends, strict=False)):
        mapping(axes, replace(scene, frame=frame, overlays=()), name)
        axes.set_title(f"$T$ = {frame.temperature:.2g}, {structure(frame)}", fontsize="small")
        if place % columns:
            axes.set_ylabel("")
        if place + columns < len(ends):
            axes.set_xlabel("")
        else:
            axes.tick_params(labelbottom=True)
    if len(frames[-1].mapping(name).axes) == 1 and not frames[-1].policy:
        grid[0].set_ylim(box([frame.mapping(name) for frame in ends])[-1])
    for axes in grid[len(ends) :]:
        axes.remove()


PLOTS: dict[str, Callable[[Axes, Scene], None]] = {
    **{key: partial(_history, name=key) for key in HISTORIES},
    "models": _models,
    "density": _density,
    "levels": _levels,
    "deviation": deviation,
    "standing": _standing,
}


def chosen(name: str, frame: Frame) -> Callable[[Figure, Scene], None]:
    """The plot called `name`, among those that this kind of run has."""
    if name not in (names := offered(frame)):
        raise InputError(f"plot must be one of {', '.join(names)}, not {name!r:.40}.")
    if name == "phases":
        return phases
    draw = PLOTS.get(name) or partial(mapping, name=by_plot(frame)[name].name)
    return lambda figure, scene: draw(figure.subplots(), scene)
