"""Exporting a run's numbers as CSV: its history, its sampled mappings, or the exact corners of a policy."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from da_core import BuiltinProblem, Frame, Policy, SampledMapping
from da_lab.formats.reading import CORNERS_TITLE
from da_lab.shapes import samples

HISTORY_COLUMNS = (
    *("index", "stage", "temperature", "cost", "control_cost", "estimation_cost", "side_power", "entropy"),
    *("free_energy", "models", "steps", "transition", "cause", "constrained_free_energy"),
)
# These columns are left out for a run whose frames have no policy.
POLICY_COLUMNS = ("control_cost", "estimation_cost", "side_power", "steps")
# Corners are written out to this many σ, which is as far as the exact evaluator looks.
CORNERS_SIGMAS = 9.0


def _escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that starts like a formula, which a spreadsheet would execute."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_escape_formula, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def history_columns(frames: Sequence[Frame]) -> dict[str, list[Any]]:
    """The value of each quantity in every frame, by the quantity's name."""
    names = [name for name in HISTORY_COLUMNS if frames[0].policy or name not in POLICY_COLUMNS]
    return {name: [getattr(frame, name) for frame in frames] for name in names}


def history_csv(frames: Sequence[Frame]) -> bytes:
    columns = history_columns(frames)
    return _csv_bytes([columns, *zip(*columns.values(), strict=True)])


def sampled_csv(frame: Frame, mapping: SampledMapping) -> bytes:
    """The samples of one mapping, with a column for each input and one for the output."""
    return _csv_bytes([(*mapping.inputs, mapping.name), *zip(*samples(frame, mapping), strict=True)])


def all_sampled_csv(frame: Frame) -> bytes:
    """The samples of every controller in turn, with a column for each quantity that any observes."""
    observed = list(dict.fromkeys(name for mapping in frame.mappings for name in mapping.inputs))
    rows: list[Any] = [("controller", *observed, "output")]
    for mapping in frame.mappings:
        for *inputs, output in zip(*samples(frame, mapping), strict=True):
            by_name = dict(zip(mapping.inputs, inputs, strict=True))
            rows.append((mapping.name, *map(by_name.get, observed), output))
    return _csv_bytes(rows)


def corners_csv(problem: BuiltinProblem, policy: Policy) -> bytes:
    """The exact corners of f1 and any side signal, with x0 repeated at each jump."""
    x_max = CORNERS_SIGMAS * problem.sigma
    breakpoints = np.concatenate([m.breakpoints for m in policy.outputs])
    edges = np.unique(np.append(breakpoints.clip(-x_max, x_max), [-x_max, x_max]))
    x0, starts = edges.repeat(2)[1:-1], edges[:-1].repeat(2)
    outputs = [m.intercepts[m.piece(starts)] + m.slopes[m.piece(starts)] * x0 for m in policy.outputs]
    rows = np.column_stack([x0, *outputs])
    rows = rows[np.append(True, np.abs(np.diff(rows, axis=0)).max(axis=1) > 1e-9)]
    title = f"{CORNERS_TITLE} for k = {problem.k} and sigma = {problem.sigma}"
    return _csv_bytes([[title], ("x0", "f1", "u2")[: rows.shape[1]], *rows.tolist()])
