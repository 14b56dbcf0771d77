"""What is drawn of a mapping, on the page and in files alike."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from da_core import Frame, SampledMapping

Array = NDArray[Any]
Range = tuple[float, float]

# Where local models meet, a gap under this share of the mapping's range is drawn as a corner.
SMALLEST_JUMP = 0.01
# A mapping matters where its observation has at least this share of the highest density.
FAINTEST = 1e-4
# A frame smears a spike of its density over about this share of the axis. What lies that near to a peak,
# and below that share of it, is not really observed.
SMEAR, FLANK = 0.0125, 0.3
# A local model is drawn only where it is at least this likely.
FAINTEST_MODEL = 0.01
# A step that is counted may begin at the very end of the samples. It is drawn on to this factor of that.
OVERHANG = 1.08


def last_warm(frames: Sequence[Frame]) -> Frame | None:
    """The frame at which the cooling ended, if there was any."""
    return next((frame for frame in reversed(frames) if frame.temperature), None)


def partitions(frame: Frame) -> list[list[int]]:
    """The places of the randomised mappings, in groups that share their local models."""
    groups: list[list[int]] = []
    sizes = {place: size(each) for place, each in enumerate(frame.mappings) if size(each)}
    # Separate partitions can be equal, above all while each has one model. Then the frame counts both.
    shared = sum(sizes.values()) - frame.models
    for place, count in sizes.items():
        mapping = frame.mappings[place]
        group = next((group for group in groups if _alike(frame.mappings[group[0]], mapping)), None)
        if group and shared > 0:
            group.append(place)
            shared -= count
        else:
            groups.append([place])
    return groups


def _alike(one: SampledMapping, other: SampledMapping) -> bool:
    assert one.association is not None and other.association is not None
    return one.inputs == other.inputs and np.array_equal(one.association, other.association)


def has_cells(frame: Frame) -> bool:
    """Whether its first randomised controller observes two quantities."""
    return any(len(frame.mappings[group[0]].axes) == 2 for group in partitions(frame)[:1])


def size(mapping: SampledMapping) -> int:
    """Its number of local models."""
    return 0 if mapping.stored_models is None else len(mapping.stored_models)


def owners(mapping: SampledMapping) -> Array:
    """The likeliest local model at each sample of a randomised mapping."""
    assert mapping.models is not None
    return np.abs(mapping.models - mapping.values).argmin(axis=0)


def matters(mapping: SampledMapping) -> Array:
    """Whether the observation has any mass to speak of, at each sample."""
    return mapping.density >= FAINTEST * mapping.density.max()


def in_view(mapping: SampledMapping) -> Array:
    """The local models that are the likeliest somewhere that matters."""
    assert mapping.association is not None
    return np.unique(mapping.association.argmax(axis=0)[matters(mapping)])


def centres(mapping: SampledMapping) -> Array:
    """A row for each local model: the mean of what it observes. NaN if no sample gives it any mass."""
    assert mapping.association is not None
    mass = (mapping.association * mapping.density.astype(float)).reshape(size(mapping), -1)
    points = np.reshape(np.meshgrid(*mapping.axes, indexing="ij"), (len(mapping.axes), -1)).T
    total = mass.sum(axis=1, keepdims=True)
    return mass @ points / np.where(total > 0, total, np.nan)


def located(mapping: SampledMapping) -> Array:
    """The `centres` that are known."""
    found = centres(mapping)
    return found[np.isfinite(found[:, 0])]


def only(values: Array, kept: Array) -> Array:
    """A curve's coordinate, with gaps at the points that are not `kept`."""
    return np.where(kept, values, np.float32("nan"))


def broken(*mappings: SampledMapping) -> list[Array]:
    """The input and each output of randomised mappings on one axis, with NaN wherever any of them jumps.

    Each local model is carried on halfway to the next one's first sample.
    """
    x, owned = mappings[0].axes[0], np.array([owners(each) for each in mappings])
    before = np.flatnonzero(np.diff(owned).any(axis=0))
    middle, gap = (x[before] + x[before + 1]) / 2, np.full(before.size, np.nan)
    columns, jumps = [(x, middle, middle)], np.zeros(before.size, bool)
    for mapping, owner in zip(mappings, owned, strict=True):
        models = mapping.models
        assert models is not None
        left, right = (
            (models[m, before] + models[m, before + 1]) / 2 for m in (owner[before], owner[before + 1])
        )
        jumps |= np.abs(right - left) > SMALLEST_JUMP * np.ptp(extent(mapping))
        columns.append((mapping.values, left, right))
    places = (before[jumps] + 1).repeat(3)
    return [
        np.insert(values, places, np.column_stack([left, gap, right])[jumps].ravel())
        for values, left, right in columns
    ]


def curve(frame: Frame, name: str) -> tuple[Array, Array]:
    """The points of a mapping of one input, with NaN in each jump."""
    mapping = frame.mapping(name)
    x, place = mapping.axes[0], frame.mappings.index(mapping)
    if frame.policy and place < len(frame.policy.outputs):
        return frame.policy.outputs[place].trace(float(x[0]), float(x[-1]))
    x, y = (x, mapping.values) if mapping.models is None else broken(mapping)
    return x, y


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


def extent(mapping: SampledMapping) -> Range:
    """The least and the greatest output, wherever it matters."""
    counts = matters(mapping)
    if len(mapping.axes) == 1:
        reach = math.ceil(SMEAR * counts.size)
        around = sliding_window_view(np.pad(mapping.density, reach), 2 * reach + 1).max(axis=1)
        counts &= mapping.density >= FLANK * around
    values = mapping.values[counts]
    return float(values.min()), float(values.max())


def padded(ends: Range) -> Range:
    low, high = ends
    margin = max(0.06 * (high - low), 1e-3 * abs(high)) or 1.0
    return low - margin, high + margin


def box(mapping: SampledMapping) -> list[Range]:
    """The range of each input, then that of the output wherever it matters."""
    return [*((float(axis[0]), float(axis[-1])) for axis in mapping.axes), padded(extent(mapping))]
