"""The geometry of sampled mappings: their partitions, curves, jumps and ranges, for plots and files alike."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from da_core import Frame, PiecewiseAffine, SampledMapping

Array = NDArray[Any]
Range = tuple[float, float]

# Where two local models meet, a gap below this share of the mapping's range is drawn as a corner.
MIN_JUMP = 0.01
# An observation counts as having mass where its density is at least this share of the highest.
MIN_RELATIVE_DENSITY = 1e-4
# A frame smears a spike of the density over about SMEAR_WIDTH of the axis. A sample that near to a peak, and
# below SMEAR_HEIGHT of the peak, is taken to be smear and not a real observation.
SMEAR_WIDTH, SMEAR_HEIGHT = 0.0125, 0.3
# A local model is drawn only where its association probability is at least this.
MIN_DRAWN_PROBABILITY = 0.01
# A counted step may begin at the very end of the samples, so curves go on to this multiple of that end.
OVERHANG = 1.08


def last_annealing_frame(frames: Sequence[Frame]) -> Frame | None:
    """The last frame with T > 0, at which the cooling ended; None if there was no cooling."""
    return next((frame for frame in reversed(frames) if frame.temperature), None)


def senders(frame: Frame) -> tuple[PiecewiseAffine, ...]:
    """The exact form of the frame's first mappings. A frame without a policy has only samples."""
    return frame.policy.outputs if frame.policy else ()


def partitions(frame: Frame) -> list[list[int]]:
    """The indices of the randomised mappings, grouped so that each group shares its local models."""
    groups: list[list[int]] = []
    sizes = {
        controller: count_models(each) for controller, each in enumerate(frame.mappings) if count_models(each)
    }
    # Equal associations need not be shared, above all while each has one model. `frame.models` counts
    # shared models once, so it tells how many of the mappings' models are shared.
    counted_twice = sum(sizes.values()) - frame.models
    for controller, count in sizes.items():
        mapping = frame.mappings[controller]
        group = next((group for group in groups if _same_partition(frame.mappings[group[0]], mapping)), None)
        if group and counted_twice > 0:
            group.append(controller)
            counted_twice -= count
        else:
            groups.append([controller])
    return groups


def _same_partition(one: SampledMapping, other: SampledMapping) -> bool:
    assert one.association is not None and other.association is not None
    return one.inputs == other.inputs and np.array_equal(one.association, other.association)


def has_cells(frame: Frame) -> bool:
    """Whether the frame's first randomised controller observes two quantities."""
    return any(len(frame.mappings[group[0]].axes) == 2 for group in partitions(frame)[:1])


def quantiser_of(frame: Frame) -> int | None:
    """The index of the first mapping that has critical temperatures, if any has."""
    return next((i for i, each in enumerate(frame.mappings) if each.critical_temperatures is not None), None)


def count_models(mapping: SampledMapping) -> int:
    """The mapping's number of local models; 0 if it is not randomised."""
    return 0 if mapping.stored_models is None else len(mapping.stored_models)


def likeliest_models(mapping: SampledMapping) -> Array:
    """The index of the likeliest local model at each sample of a randomised mapping."""
    assert mapping.models is not None
    return np.abs(mapping.models - mapping.values).argmin(axis=0)


def has_mass(mapping: SampledMapping) -> Array:
    """Whether the density of the observation is more than negligible, at each sample."""
    return mapping.density >= MIN_RELATIVE_DENSITY * mapping.density.max()


def visible_models(mapping: SampledMapping) -> Array:
    """The indices of the local models that are the likeliest at some sample that has mass."""
    assert mapping.association is not None
    return np.unique(mapping.association.argmax(axis=0)[has_mass(mapping)])


def centroids(mapping: SampledMapping) -> Array:
    """The mean observation of each local model, shape (models, inputs); NaN for a model without mass."""
    assert mapping.association is not None
    mass = (mapping.association * mapping.density.astype(float)).reshape(count_models(mapping), -1)
    points = np.reshape(np.meshgrid(*mapping.axes, indexing="ij"), (len(mapping.axes), -1)).T
    total = mass.sum(axis=1, keepdims=True)
    return mass @ points / np.where(total > 0, total, np.nan)


def known_centroids(mapping: SampledMapping) -> Array:
    """The `centroids` of the local models that have mass."""
    found = centroids(mapping)
    return found[np.isfinite(found[:, 0])]


def only(values: Array, kept: Array) -> Array:
    """One coordinate of a curve, with NaN at the points that are not `kept`, so that they leave a gap."""
    return np.where(kept, values, np.float32("nan"))


def split_at_jumps(*mappings: SampledMapping) -> list[Array]:
    """The curves of randomised mappings that share one input axis, broken wherever any of them jumps.

    At a jump, each local model is extended halfway to the first sample of the next model.

    Returns:
        The input and then each output, as arrays of one length that are NaN in each jump.
    """
    x, likeliest = mappings[0].axes[0], np.array([likeliest_models(each) for each in mappings])
    before = np.flatnonzero(np.diff(likeliest).any(axis=0))
    middle, gap = (x[before] + x[before + 1]) / 2, np.full(before.size, np.nan)
    columns, jumps = [(x, middle, middle)], np.zeros(before.size, bool)
    for mapping, model in zip(mappings, likeliest, strict=True):
        models = mapping.models
        assert models is not None
        left, right = (
            (models[m, before] + models[m, before + 1]) / 2 for m in (model[before], model[before + 1])
        )
        jumps |= np.abs(right - left) > MIN_JUMP * np.ptp(output_extent(mapping))
        columns.append((mapping.values, left, right))
    insert_at = (before[jumps] + 1).repeat(3)
    return [
        np.insert(values, insert_at, np.column_stack([left, gap, right])[jumps].ravel())
        for values, left, right in columns
    ]


def curve(frame: Frame, name: str) -> tuple[Array, Array]:
    """The points of a mapping of one input, with NaN in each jump."""
    mapping = frame.mapping(name)
    x, controller = mapping.axes[0], frame.mappings.index(mapping)
    if controller < len(senders(frame)):
        return senders(frame)[controller].trace(float(x[0]), float(x[-1]))
    x, y = (x, mapping.values) if mapping.models is None else split_at_jumps(mapping)
    return x, y


def extended_curve(frame: Frame, name: str) -> tuple[Array, Array]:
    """As `curve`, but an exact mapping is extended far enough to show every step that is counted."""
    mapping = frame.mapping(name)
    controller, end = frame.mappings.index(mapping), float(mapping.axes[0][-1])
    if controller >= len(senders(frame)):
        return curve(frame, name)
    jumps = np.concatenate([output.jumps() for output in senders(frame)])
    low, high = (side * (side * jumps)[side * jumps > end].min(initial=OVERHANG * end) for side in (-1, 1))
    return senders(frame)[controller].trace(low, high)


def samples(frame: Frame, mapping: SampledMapping) -> list[Array]:
    """A column for each input and one for the output. With one input, each jump repeats its x."""
    if len(mapping.axes) == 2:
        return [column.ravel() for column in (*np.meshgrid(*mapping.axes, indexing="ij"), mapping.values)]
    x, y = curve(frame, mapping.name)
    return [x[~np.isnan(x)], y[~np.isnan(x)]]


def unbroken_stretches(x: Array, y: Array) -> list[tuple[Array, Array]]:
    """The points of each unbroken stretch of a curve."""
    gaps = [-1, *np.flatnonzero(np.isnan(x)), x.size]
    return [(x[start + 1 : end], y[start + 1 : end]) for start, end in pairwise(gaps)]


def output_extent(mapping: SampledMapping) -> Range:
    """The lowest and the highest output, over the observations that really occur."""
    observed = has_mass(mapping)
    if len(mapping.axes) == 1:
        half_window = math.ceil(SMEAR_WIDTH * observed.size)
        windows = sliding_window_view(np.pad(mapping.density, half_window), 2 * half_window + 1)
        observed &= mapping.density >= SMEAR_HEIGHT * windows.max(axis=1)
    values = mapping.values[observed]
    return float(values.min()), float(values.max())


def padded(ends: Range) -> Range:
    """A range with a margin at both ends, which is never empty."""
    low, high = ends
    margin = max(0.06 * (high - low), 1e-3 * abs(high)) or 1.0
    return low - margin, high + margin


def axis_ranges(mapping: SampledMapping) -> list[Range]:
    """The range of each input, and then the padded `output_extent`."""
    return [*((float(axis[0]), float(axis[-1])) for axis in mapping.axes), padded(output_extent(mapping))]
