"""Exporting a run's numbers as named arrays: .npz for NumPy, and .mat for MATLAB."""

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

# MATLAB allows 63 characters in a name. The rest are kept for the suffix of a repeated name.
MAX_NAME_LENGTH = 55


def _with_valid_names(named: Iterable[tuple[str, Any]]) -> dict[str, Array]:
    """Give each value a distinct name that is valid in MATLAB, and is no argument of `numpy.savez`."""
    variables: dict[str, Array] = {}
    for name, value in named:
        stem = re.sub(r"^(?![a-zA-Z])", "v", re.sub(r"\W", "_", name, flags=re.ASCII))[:MAX_NAME_LENGTH]
        candidates = (f"{stem}_{n}" if n > 1 else stem for n in count(1))
        unused = next(each for each in candidates if each not in (*variables, "file", "allow_pickle"))
        variables[unused] = np.asarray(value)
    return variables


def _run_arrays(settings: Mapping[str, Any], frames: Sequence[Frame], frame: Frame) -> dict[str, Array]:
    """The settings, the history of all `frames`, and the mappings of `frame`, by name."""
    named: list[tuple[str, Any]] = [("cost", frame.cost), ("frame", frame.index), *settings.items()]
    if frame.result:
        named.append(("error_estimate", frame.result.error_estimate))
    for constraint, usage in usage_fields(frame.result).items():
        named += [(f"constraint_{constraint}_{key}", x) for key, x in usage.items() if x is not None]
    history = history_columns(frames)
    named += [(f"history_{name}", column) for name, column in history.items() if None not in column]
    for mapping in frame.mappings:
        parts = [(part, getattr(mapping, part)) for part in ("models", "association", "density")]
        parts += zip(mapping.inputs, mapping.axes, strict=True)
        named.append((mapping.name, mapping.values))
        named += [(f"{mapping.name}_{part}", array) for part, array in parts if array is not None]
    for name, exact in zip(("f1", "g2"), frame.policy.outputs if frame.policy else (), strict=False):
        for part in ("breakpoints", "intercepts", "slopes"):
            named.append((f"{name}_{part}", getattr(exact, part)))
    return _with_valid_names(named)


def npz_bytes(settings: Mapping[str, Any], frames: Sequence[Frame], frame: Frame) -> bytes:
    packed = io.BytesIO()
    arrays: dict[str, Any] = _run_arrays(settings, frames, frame)
    np.savez_compressed(packed, **arrays)
    return packed.getvalue()


def mat_bytes(settings: Mapping[str, Any], frames: Sequence[Frame], frame: Frame) -> bytes:
    packed = io.BytesIO()
    arrays = _run_arrays(settings, frames, frame)
    # MATLAB holds texts as the rows of a character matrix, which would have no rows if all were empty.
    arrays |= {name: np.where(x == "", " ", x) for name, x in arrays.items() if x.dtype.kind == "U"}
    savemat(packed, arrays, do_compression=True, oned_as="column")
    return packed.getvalue()
