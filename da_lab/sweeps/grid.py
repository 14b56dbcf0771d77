"""From `start:stop:count` to a list of settings."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import product
from math import prod
from os import PathLike
from typing import Any

import numpy as np

from da_core import InputError, Limit
from da_lab.problems import offered_kinds
from da_lab.problems.kind import Kind
from da_lab.problems.setting import SCHEDULE, Setting
from da_lab.settings import Settings, ignored_warnings, related_kinds, settings_by_name

# At half a second each, this many settings take about forty minutes on two cores.
MAX_POINTS = 10_000


def _values(setting: Setting, given: Any) -> list[float]:
    name, parts = setting.name, str(given).split(":")
    if len(parts) == 1:
        return [setting.limit.check(given)]
    if len(parts) != 3:
        raise InputError(f"{name} must be one value or start:stop:count, not {given!r:.40}.")
    start, stop = (setting.limit.check(part) for part in parts[:2])
    count = int(Limit(f"The count of {name}", 1, MAX_POINTS, whole=True).check(parts[2]))
    spaced = (np.geomspace if setting.logarithmic else np.linspace)(start, stop, count)
    # The values are rounded, so that 0.1:1:10 holds the very 0.3 that a person would type.
    typed = (round(value) if setting.limit.whole else float(f"{value:.12g}") for value in spaced)
    return list(dict.fromkeys(min(max(value, setting.limit.low), setting.limit.high) for value in typed))


def combinations(given: Mapping[str, Any], kinds: Sequence[Kind], most: int = MAX_POINTS) -> list[Settings]:
    """As `grid`, among `kinds`. Names that have no effect are left to the caller."""
    swept = [
        setting
        for setting in settings_by_name(related_kinds(given, kinds)).values()
        if setting not in SCHEDULE
    ]
    axes = {s.name: _values(s, given[s.name]) for s in swept if given.get(s.name) is not None}
    if (count := prod(map(len, axes.values()))) > most:
        raise InputError(f"This sweep has {count:,} settings; the most is {most:,}.")
    every = (
        Settings.parse({**given, **dict(zip(axes, values, strict=True))}, kinds)
        for values in product(*axes.values())
    )
    return list(dict.fromkeys(every))


def grid(
    given: Mapping[str, Any],
    most_points: int = MAX_POINTS,
    *,
    problem_file: str | PathLike[str] | None = None,
) -> list[Settings]:
    """Every combination of the settings in `given`, which are named as in a URL.

    k, sigma, lambda and side-rms may each be "start:stop:count", and so may the parameters of the example
    that `problem` names, or of `problem_file`, which is run as Python. The values are spaced as on the
    setting's slider: evenly, or else on a logarithmic scale, as lambda is. Giving lambda or side-rms
    selects the side channel, unless `problem` says otherwise. A name without effect gives a warning.
    """
    kinds = offered_kinds(problem_file)
    for sentence in ignored_warnings(given, kinds):
        warnings.warn(sentence, stacklevel=2)
    return combinations(given, kinds, most_points)


def coarse_first(wanted: Sequence[Settings]) -> list[Settings]:
    """The settings in farthest-point order on their grid, so that a rough map shows early."""
    values = np.array([[*each.kind.values(each.problem).values(), each.seed] for each in wanted])
    places = np.array([np.unique(column, return_inverse=True)[1] for column in values.T]).T
    order, distances = [], np.full(len(wanted), np.inf)
    for _ in wanted:
        order.append(furthest := int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(places - places[furthest], axis=1))
    return [wanted[place] for place in order]
