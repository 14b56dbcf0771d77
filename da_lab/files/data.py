"""A run's numbers for other programs: CSV, NumPy and MATLAB."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.io import savemat

from da_core import Frame, SampledMapping
from da_core.files.table import CORNERS
from da_core.mappings import Array
from da_lab.settings import Settings

HISTORY = (
    *("index", "stage", "temperature", "cost", "control_cost", "estimation_cost", "side_power", "entropy"),
    *("free_energy", "models", "steps", "transition", "cause"),
)


def _csv(rows: Iterable[Iterable[Any]]) -> bytes:
    def inert(cell: Any) -> Any:
        """A spreadsheet would run text that starts like a formula."""
        return (
            f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
        )

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(inert, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def history_csv(frames: Sequence[Frame]) -> bytes:
    return _csv([HISTORY, *([getattr(frame, name) for name in HISTORY] for frame in frames)])


def sampled_csv(mapping: SampledMapping) -> bytes:
    columns = [*np.meshgrid(*mapping.axes, indexing="ij"), mapping.values]
    return _csv([(*mapping.inputs, mapping.name), *zip(*(column.ravel() for column in columns), strict=True)])


def mappings_csv(settings: Settings, frame: Frame) -> bytes:
    """The exact corners of f1 and any side signal, out to 9σ, with x0 repeated at each jump."""
    problem, policy = settings.problem, frame.policy
    assert policy is not None
    reach = 9 * problem.sigma
    cuts = np.concatenate([mapping.breakpoints for mapping in policy.outputs])
    edges = np.unique(np.concatenate([[-reach, reach], cuts[np.abs(cuts) < reach]]))
    x0, starts = edges.repeat(2)[1:-1], edges[:-1].repeat(2)
    outputs = [m.intercepts[m.piece(starts)] + m.slopes[m.piece(starts)] * x0 for m in policy.outputs]
    rows = np.column_stack([x0, *outputs])
    rows = rows[np.append(True, np.abs(np.diff(rows, axis=0)).max(axis=1) > 1e-9)]
    title = f"{CORNERS} for k = {problem.k} and sigma = {problem.sigma}"
    return _csv([[title], ("x0", "f1", "u2")[: rows.shape[1]], *rows.tolist()])


def _arrays(settings: Settings, frames: Sequence[Frame], frame: Frame) -> dict[str, Array]:
    named: dict[str, Any] = {**settings.as_dict(), "cost": frame.cost, "frame": frame.index}
    for name in HISTORY:
        column = [getattr(one, name) for one in frames]
        if None not in column:
            named[f"history_{name}"] = column
    for mapping in frame.mappings:
        parts = {"models": mapping.models, "association": mapping.association, "density": mapping.density}
        parts |= dict(zip(mapping.inputs, mapping.axes, strict=True))
        named[mapping.name] = mapping.values
        named |= {f"{mapping.name}_{part}": array for part, array in parts.items() if array is not None}
    for name, exact in zip(("f1", "g2"), frame.policy.outputs if frame.policy else (), strict=False):
        named |= {f"{name}_{part}": getattr(exact, part) for part in ("breakpoints", "intercepts", "slopes")}
    return {name.replace("-", "_"): np.asarray(value) for name, value in named.items()}


def npz_bytes(settings: Settings, frames: Sequence[Frame], frame: Frame) -> bytes:
    packed = io.BytesIO()
    arrays: dict[str, Any] = _arrays(settings, frames, frame)
    np.savez_compressed(packed, **arrays)
    return packed.getvalue()


def mat_bytes(settings: Settings, frames: Sequence[Frame], frame: Frame) -> bytes:
    packed = io.BytesIO()
    savemat(packed, _arrays(settings, frames, frame), do_compression=True, oned_as="column")
    return packed.getvalue()
