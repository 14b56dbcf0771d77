"""What is drawn of a mapping, on the page and in files alike."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from da_core import Frame, SampledMapping

Array = NDArray[Any]
Range = tuple[float, float]

# Where local models meet, a gap under this share of the mapping's range is drawn as a corner.
SMALLEST_JUMP = 0.01
# A mapping matters where its observation has at least this share of the highest density.
FAINTEST = 1e-6
# A local model is drawn only where it is at least this likely.
FAINTEST_MODEL = 0.01
# A step that is counted may begin at the very end of the samples. It is drawn on to this factor of that.
OVERHANG = 1.08


def last_warm(frames: Sequence[Frame]) -> Frame | None:
    """The frame at which the cooling ended, if there was any."""
    return next((frame for frame in reversed(frames) if frame.temperature), None)


def owners(mapping: SampledMapping) -> Array:
    """The likeliest local model at each sample of a randomised mapping."""
    assert mapping.models is not None
    return np.abs(mapping.models - mapping.values).argmin(axis=0)


def centres(mapping: SampledMapping) -> Array:
    """The mean of the first observed quantity over each local model's region."""
    assert mapping.association is not None
    mass = mapping.association * mapping.density.astype(float)
    mass = mass.reshape(*mass.shape[:2], -1).sum(axis=2)
    mass = mass[mass.sum(axis=1) > 0]
    return mass @ mapping.axes[0] / mass.sum(axis=1)


def _broken(mapping: SampledMapping) -> tuple[Array, Array]:
    """The samples, with each local model carried on halfway to the next one's first sample."""
    x, y, models = mapping.axes[0], mapping.values, mapping.models
    if models is None:
        return x, y
    owner = owners(mapping)
    before = np.flatnonzero(np.diff(owner))
    ends = [
        (models[side, before] + models[side, before + 1]) / 2 for side in (owner[before], owner[before + 1])
    ]
    jumps = np.abs(ends[1] - ends[0]) > SMALLEST_JUMP * np.ptp(y)
    middle, gap = (x[before] + x[before + 1]) / 2, np.full(before.size, np.nan)
    places = (before[jumps] + 1).repeat(3)
    added = (
        np.column_stack(three)[jumps].ravel() for three in ((middle, gap, middle), (ends[0], gap, ends[1]))
    )
    return np.insert(x, places, next(added)), np.insert(y, places, next(added))


def curve(frame: Frame, name: str) -> tuple[Array, Array]:
    """The points of a mapping of one input, with NaN in each jump."""
    mapping = frame.mapping(name)
    x, place = mapping.axes[0], frame.mappings.index(mapping)
    if frame.policy and place < len(frame.policy.outputs):
        return frame.policy.outputs[place].trace(float(x[0]), float(x[-1]))
    return _broken(mapping)


def drawn(frame: Frame, name: str) -> tuple[Array, Array]:
    """As `curve`, but with the steps of a policy carried on far enough for each that is counted to show."""
    mapping = frame.mapping(name)
    place, end = frame.mappings.index(mapping), float(mapping.axes[0][-1])
    if not (frame.policy and place < len(frame.policy.outputs)):
        return curve(frame, name)
    jumps = np.concatenate([output.jumps() for output in frame.policy.outputs])
    low, high = (side * (side * jumps)[side * jumps > end].min(initial=OVERHANG * end) for side in (-1, 1))
    return frame.policy.outputs[place].trace(low, high)


def samples(frame: Frame, mapping: SampledMapping) -> list[Array]:
    """A column for each input and one for the output. One input is repeated at each jump."""
    if len(mapping.axes) == 2:
        return [column.ravel() for column in (*np.meshgrid(*mapping.axes, indexing="ij"), mapping.values)]
    x, y = curve(frame, mapping.name)
    return [x[~np.isnan(x)], y[~np.isnan(x)]]


def steps(x: Array, y: Array) -> list[tuple[Array, Array]]:
    """The points of each unbroken stretch of a curve."""
    gaps = [-1, *np.flatnonzero(np.isnan(x)), x.size]
    return [(x[start + 1 : end], y[start + 1 : end]) for start, end in pairwise(gaps)]


def box(mapping: SampledMapping) -> list[Range]:
    """The range of each input, then that of the output wherever it matters."""
    values = mapping.values[mapping.density >= FAINTEST * mapping.density.max()]
    low, high = float(values.min()), float(values.max())
    margin = max(0.06 * (high - low), 1e-3 * abs(high)) or 1.0
    return [*((float(axis[0]), float(axis[-1])) for axis in mapping.axes), (low - margin, high + margin)]
