"""A run's numbers for other programs: CSV, NumPy and MATLAB."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import count
from typing import Any

import numpy as np
from scipy.io import savemat

from da_core import Frame, SampledMapping
from da_core.exact import FINE, piece_edges
from da_core.files.table import CORNERS
from da_core.mappings import Array
from da_lab.figures.shapes import samples
from da_lab.own.settings import AnySettings
from da_lab.settings import Settings

HISTORY = (
    *("index", "stage", "temperature", "cost", "control_cost", "estimation_cost", "side_power", "entropy"),
    *("free_energy", "models", "steps", "transition", "cause"),
)
BUILTIN_ONLY = ("control_cost", "estimation_cost", "side_power", "steps")
# MATLAB allows 63 characters in a name; some are kept for telling equal ones apart.
LONGEST_VARIABLE = 55


def _csv(rows: Iterable[Iterable[Any]]) -> bytes:
    def inert(cell: Any) -> Any:
        """A spreadsheet would run text that starts like a formula."""
        return (
            f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
        )

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(inert, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def _history(frames: Sequence[Frame]) -> dict[str, list[Any]]:
    names = [name for name in HISTORY if frames[0].policy or name not in BUILTIN_ONLY]
    return {name: [getattr(frame, name) for frame in frames] for name in names}


def history_csv(frames: Sequence[Frame]) -> bytes:
    columns = _history(frames)
    return _csv([columns, *zip(*columns.values(), strict=True)])


def sampled_csv(frame: Frame, mapping: SampledMapping) -> bytes:
    return _csv([(*mapping.inputs, mapping.name), *zip(*samples(frame, mapping), strict=True)])


def all_sampled_csv(frame: Frame) -> bytes:
    """Every controller, one after another, with a column for each quantity that any of them observes."""
    observed = list(dict.fromkeys(name for mapping in frame.mappings for name in mapping.inputs))
    rows: list[Any] = [("controller", *observed, "output")]
    for mapping in frame.mappings:
        for *inputs, output in zip(*samples(frame, mapping), strict=True):
            rows.append(
                (mapping.name, *map(dict(zip(mapping.inputs, inputs, strict=True)).get, observed), output)
            )
    return _csv(rows)


def mappings_csv(settings: Settings, frame: Frame) -> bytes:
    """The exact corners of f1 and any side signal, out to 9σ, with x0 repeated at each jump."""
    problem, policy = settings.problem, frame.policy
    assert policy is not None
    edges = piece_edges(policy, FINE.reach * problem.sigma)
    x0, starts = edges.repeat(2)[1:-1], edges[:-1].repeat(2)
    outputs = [m.intercepts[m.piece(starts)] + m.slopes[m.piece(starts)] * x0 for m in policy.outputs]
    rows = np.column_stack([x0, *outputs])
    rows = rows[np.append(True, np.abs(np.diff(rows, axis=0)).max(axis=1) > 1e-9)]
    title = f"{CORNERS} for k = {problem.k} and sigma = {problem.sigma}"
    return _csv([[title], ("x0", "f1", "u2")[: rows.shape[1]], *rows.tolist()])


def _variables(named: Iterable[tuple[str, Any]]) -> dict[str, Array]:
    """Make the names distinct, and fit for MATLAB and for `numpy.savez`, which has its own arguments."""
    variables: dict[str, Array] = {}
    for name, value in named:
        stem = re.sub(r"^(?![a-zA-Z])", "v", re.sub(r"\W", "_", name, flags=re.ASCII))[:LONGEST_VARIABLE]
        tries = (f"{stem}_{n}" if n > 1 else stem for n in count(1))
        free = next(one for one in tries if one not in (*variables, "file", "allow_pickle"))
        variables[free] = np.asarray(value)
    return variables


def _arrays(settings: AnySettings, frames: Sequence[Frame], frame: Frame) -> dict[str, Array]:
    named: list[tuple[str, Any]] = [("cost", frame.cost), ("frame", frame.index), *settings.as_dict().items()]
    if frame.result:
        named.append(("error_estimate", frame.result.error_estimate))
    named += [(f"history_{name}", column) for name, column in _history(frames).items() if None not in column]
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


def npz_bytes(settings: AnySettings, frames: Sequence[Frame], frame: Frame) -> bytes:
    packed = io.BytesIO()
    arrays: dict[str, Any] = _arrays(settings, frames, frame)
    np.savez_compressed(packed, **arrays)
    return packed.getvalue()


def mat_bytes(settings: AnySettings, frames: Sequence[Frame], frame: Frame) -> bytes:
    packed = io.BytesIO()
    savemat(packed, _arrays(settings, frames, frame), do_compression=True, oned_as="column")
    return packed.getvalue()
