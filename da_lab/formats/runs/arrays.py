"""A run's numbers as named arrays, for NumPy and MATLAB."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np
from scipy.io import savemat

from da_core import Frame
from da_lab.formats.runs.csv_export import history_columns
from da_lab.formats.runs.own_result import usage_fields
from da_lab.shapes import Array

# MATLAB allows 63 characters in a name; some are kept for telling equal ones apart.
LONGEST_VARIABLE = 55


def _variables(named: Iterable[tuple[str, Any]]) -> dict[str, Array]:
    """Make the names distinct, and fit for MATLAB and for `numpy.savez`, which has its own arguments."""
    variables: dict[str, Array] = {}
    for name, value in named:
        stem = re.sub(r"^(?![a-zA-Z])", "v", re.sub(r"\W", "_", name, flags=re.ASCII))[:LONGEST_VARIABLE]
        tries = (f"{stem}_{n}" if n > 1 else stem for n in count(1))
        free = next(one for one in tries if one not in (*variables, "file", "allow_pickle"))
        variables[free] = np.asarray(value)
    return variables


def _arrays(settings: Mapping[str, Any], frames: Sequence[Frame], frame: Frame) -> dict[str, Array]:
    named: list[tuple[str, Any]] = [("cost", frame.cost), ("frame", frame.index), *settings.items()]
    if frame.result:
        named.append(("error_estimate", frame.result.error_estimate))
    for constraint, usage in usage_fields(frame.result).items():
        named += [(f"constraint_{constraint}_{key}", x) for key, x in usage.items() if x is not None]
    named += [
        (f"history_{name}", column) for name, column in history_columns(frames).items() if None not in column
    ]
    for mapping in frame.mappings:
        parts = [
            ("models", mapping.models),
            ("association", mapping.association),
            ("density", mapping.density),
        ]
        parts += zip(mapping.inputs, mapping.axes, strict=True)
        named.append((mapping.name, mapping.values))
        named += [(f"{mapping.name}_{part}", array) for part, array in parts if array is not None]
    for name, exact in zip(("f1", "g2"), frame.policy.outputs if frame.policy else (), strict=False):
        named += [
            (f"{name}_{part}", getattr(exact, part)) for part in ("breakpoints", "intercepts", "slopes")
        ]
    return _variables(named)


def npz_bytes(settings: Mapping[str, Any], frames: Sequence[Frame], frame: Frame) -> bytes:
    packed = io.BytesIO()
    arrays: dict[str, Any] = _arrays(settings, frames, frame)
    np.savez_compressed(packed, **arrays)
    return packed.getvalue()


def mat_bytes(settings: Mapping[str, Any], frames: Sequence[Frame], frame: Frame) -> bytes:
    packed = io.BytesIO()
    arrays = _arrays(settings, frames, frame)
    # Texts are the rows of a character matrix, which would have no rows if every text were empty.
    arrays |= {name: np.where(x == "", " ", x) for name, x in arrays.items() if x.dtype.kind == "U"}
    savemat(packed, arrays, do_compression=True, oned_as="column")
    return packed.getvalue()
