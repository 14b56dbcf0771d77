"""From `start:stop:count` to a list of settings."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import product
from math import prod
from typing import Any

import numpy as np

from da_core import InputError, Limit
from da_lab.problems import BUILTIN
from da_lab.settings import Settings, ignored

# A sweep is measured against the best line, which only these kinds have.
SWEEPABLE = [kind for kind in BUILTIN if kind.has_policy]
SWEPT = {setting.name: setting for kind in SWEEPABLE for setting in kind.settings}
# At half a second each, about forty minutes on two cores.
MOST_POINTS = 10_000


def _values(name: str, given: Any) -> list[float]:
    setting, parts = SWEPT[name], str(given).split(":")
    if len(parts) == 1:
        return [setting.limit.check(given)]
    if len(parts) != 3:
        raise InputError(f"{name} must be one value or start:stop:count, not {given!r:.40}.")
    start, stop = (setting.limit.check(part) for part in parts[:2])
    count = int(Limit(f"The count of {name}", 1, MOST_POINTS, whole=True).check(parts[2]))
    spaced = (np.geomspace if setting.logarithmic else np.linspace)(start, stop, count)
    # Rounded, so that 0.1:1:10 holds the very 0.3 that a person would type.
    return list(dict.fromkeys(float(f"{value:.12g}") for value in spaced))


def grid(given: Mapping[str, Any], most_points: int = MOST_POINTS) -> list[Settings]:
    """Every combination of the settings in `given`, which are named as in a URL.

    k, sigma, lambda and side-rms may each be "start:stop:count". The values are evenly spaced,
    those of lambda on a logarithmic scale. Either of the last two selects the side channel, unless
    `problem` says otherwise. A name that has no effect gives a warning.
    """
    for sentence in ignored(given, SWEEPABLE):
        warnings.warn(sentence, stacklevel=2)
    axes = {name: _values(name, given[name]) for name in SWEPT if given.get(name) is not None}
    if (count := prod(map(len, axes.values()))) > most_points:
        raise InputError(f"This sweep has {count:,} settings; the most is {most_points:,}.")
    every = (
        Settings.parse({**given, **dict(zip(axes, values, strict=True))}, SWEEPABLE)
        for values in product(*axes.values())
    )
    return list(dict.fromkeys(every))


def coarse_first(wanted: Sequence[Settings]) -> list[Settings]:
    """Each as far as can be from those before it on the grid, so that a rough whole shows early."""
    values = np.array([list(each.kind.values(each.problem).values()) for each in wanted])
    places = np.array([np.unique(column, return_inverse=True)[1] for column in values.T]).T
    order, distances = [], np.full(len(wanted), np.inf)
    for _ in wanted:
        order.append(furthest := int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(places - places[furthest], axis=1))
    return [wanted[place] for place in order]
