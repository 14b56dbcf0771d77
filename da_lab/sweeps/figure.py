"""A sweep as a figure: the gain over linear across (k, σ), or cost against side power."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from da_core import InputError
from da_lab.figures.canvas import FIGURE_FORMATS, render
from da_lab.figures.plots import COLOURS
from da_lab.sweeps.points import Point


def plot_format(path: Path) -> str:
    if (extension := path.suffix[1:].lower()) not in FIGURE_FORMATS:
        raise InputError(f"--plot must end in one of .{', .'.join(FIGURE_FORMATS)}, not {path.name!r}.")
    return extension


def _gain_map(figure: Figure, by_place: dict[tuple[float, float], list[Point]]) -> None:
    ks, sigmas = (sorted(set(values)) for values in zip(*by_place, strict=True))
    gains = np.array([[by_place[k, sigma][0].gain for k in ks] for sigma in sigmas], float)
    axes = figure.subplots()
    figure.colorbar(
        axes.imshow(100 * gains, "Blues", origin="lower", aspect="auto", vmin=0, vmax=100),
        label="gain over linear, %",
    )
    for axis, values, label in ((axes.xaxis, ks, "$k$"), (axes.yaxis, sigmas, r"$\sigma$")):
        every = -(-len(values) // 10)
        axis.set_ticks(range(0, len(values), every), [f"{value:.3g}" for value in values[::every]])
        axis.set_label_text(label)


def _power_curves(figure: Figure, by_place: dict[tuple[float, float], list[Point]]) -> None:
    axes = figure.subplots()
    for ((k, sigma), points), colour, marker in zip(by_place.items(), cycle(COLOURS), cycle("os^vD<>+x")):
        solved = sorted(
            (point.side_power**0.5, point.cost) for point in points if point.side_power is not None
        )
        if solved:
            axes.plot(
                *zip(*solved, strict=True),
                color=colour,
                marker=marker,
                label=rf"$k$ = {k:g}, $\sigma$ = {sigma:g}",
            )
    axes.set(xlabel="RMS of $U_2$", ylabel="$J$", yscale="log")
    if 0 < len(axes.lines) <= 9:
        axes.legend()


def figure_bytes(points: Sequence[Point], file_format: str) -> bytes:
    by_place = defaultdict(list)
    for point in points:
        named = point.settings.as_dict()
        by_place[named["k"], named["sigma"]].append(point)
    draw = _gain_map if len(by_place) == len(points) else _power_curves
    return render(
        lambda figure: draw(figure, by_place), file_format, "column", f"A sweep of {len(points)} settings"
    )
