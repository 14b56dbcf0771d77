"""A run's numbers as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from da_core import BuiltinProblem, Frame, Policy, SampledMapping
from da_lab.formats.reading import CORNERS
from da_lab.shapes import samples

HISTORY = (
    *("index", "stage", "temperature", "cost", "control_cost", "estimation_cost", "side_power", "entropy"),
    *("free_energy", "models", "steps", "transition", "cause", "constrained_free_energy"),
)
# These columns are left out for a run whose frames have no policy.
WITH_POLICY = ("control_cost", "estimation_cost", "side_power", "steps")
# Corners are written out to this many σ, which is as far as the exact evaluator looks.
CORNERS_REACH = 9.0


def _csv(rows: Iterable[Iterable[Any]]) -> bytes:
    def inert(cell: Any) -> Any:
        """A spreadsheet would run text that starts like a formula."""
        return (
            f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
        )

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(inert, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def history_columns(frames: Sequence[Frame]) -> dict[str, list[Any]]:
    names = [name for name in HISTORY if frames[0].policy or name not in WITH_POLICY]
    return {name: [getattr(frame, name) for frame in frames] for name in names}


def history_csv(frames: Sequence[Frame]) -> bytes:
    columns = history_columns(frames)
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


def corners_csv(problem: BuiltinProblem, policy: Policy) -> bytes:
    """The exact corners of f1 and any side signal, with x0 repeated at each jump."""
    reach, cuts = CORNERS_REACH * problem.sigma, np.concatenate([m.breakpoints for m in policy.outputs])
    edges = np.unique(np.append(cuts.clip(-reach, reach), [-reach, reach]))
    x0, starts = edges.repeat(2)[1:-1], edges[:-1].repeat(2)
    outputs = [m.intercepts[m.piece(starts)] + m.slopes[m.piece(starts)] * x0 for m in policy.outputs]
    rows = np.column_stack([x0, *outputs])
    rows = rows[np.append(True, np.abs(np.diff(rows, axis=0)).max(axis=1) > 1e-9)]
    title = f"{CORNERS} for k = {problem.k} and sigma = {problem.sigma}"
    return _csv([[title], ("x0", "f1", "u2")[: rows.shape[1]], *rows.tolist()])
