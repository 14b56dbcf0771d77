"""A run's numbers for other programs: CSV, JSON, NumPy and MATLAB."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from itertools import count
from typing import Any

import numpy as np

import da_core
from da_core import Frame, SampledMapping
from da_core.files.controller import controller_bytes
from da_core.files.table import CORNERS
from da_core.mappings import Array
from da_lab.figures.shapes import curve
from da_lab.own.settings import AnySettings, OwnSettings
from da_lab.settings import Settings

HISTORY = (
    *("index", "stage", "temperature", "cost", "control_cost", "estimation_cost", "side_power", "entropy"),
    *("free_energy", "models", "steps", "transition", "cause"),
)
BUILTIN_ONLY = ("control_cost", "estimation_cost", "side_power", "steps")
OWN_SCHEMA = "witsenhausen-lab-own-problem/v1"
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


def _samples(frame: Frame, mapping: SampledMapping) -> list[Array]:
    """A column for each input and one for the output. One input is repeated at each jump."""
    if len(mapping.axes) == 2:
        return [column.ravel() for column in (*np.meshgrid(*mapping.axes, indexing="ij"), mapping.values)]
    x, y = curve(frame, mapping.name)
    return [x[~np.isnan(x)], y[~np.isnan(x)]]


def sampled_csv(frame: Frame, mapping: SampledMapping) -> bytes:
    return _csv([(*mapping.inputs, mapping.name), *zip(*_samples(frame, mapping), strict=True)])


def all_sampled_csv(frame: Frame) -> bytes:
    """Every controller, one after another, with a column for each quantity that any of them observes."""
    observed = list(dict.fromkeys(name for mapping in frame.mappings for name in mapping.inputs))
    rows: list[Any] = [("controller", *observed, "output")]
    for mapping in frame.mappings:
        for *inputs, output in zip(*_samples(frame, mapping), strict=True):
            rows.append(
                (mapping.name, *map(dict(zip(mapping.inputs, inputs, strict=True)).get, observed), output)
            )
    return _csv(rows)


def _table(frame: Frame, mapping: SampledMapping) -> dict[str, Any]:
    *axes, values = _samples(frame, mapping) if len(mapping.axes) == 1 else (*mapping.axes, mapping.values)
    return {"observes": mapping.inputs, "axes": [axis.tolist() for axis in axes], "values": values.tolist()}


def controller_json(settings: AnySettings, frame: Frame, authors: Sequence[str]) -> bytes:
    """The leaderboard's controller file for a built-in problem, and samples for any other."""
    if isinstance(settings, OwnSettings):
        document = {
            "schema": OWN_SCHEMA,
            "title": settings.problem.title,
            "sha256": settings.problem.digest,
            "authors": [author for author in authors if author],
            "settings": settings.as_dict(),
            "frame": frame.index,
            "cost": frame.result and frame.result.cost,
            "error_estimate": frame.result and frame.result.error_estimate,
            "controllers": {mapping.name: _table(frame, mapping) for mapping in frame.mappings},
        }
        return json.dumps(document).encode()
    assert frame.policy is not None
    result = frame.result or da_core.evaluate(settings.problem, frame.policy)
    return controller_bytes(settings.problem, result, authors=authors, method=settings.method)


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


def _variables(named: Iterable[tuple[str, Any]]) -> dict[str, Array]:
    """Make the names distinct, and fit for MATLAB and for `numpy.savez`, which has its own arguments."""
    variables: dict[str, Array] = {}
    for name, value in named:
        stem = re.sub(r"^(?![a-zA-Z])", "v", re.sub(r"\W", "_", name, flags=re.ASCII))[:LONGEST_VARIABLE]
        tries = (f"{stem}_{n}" if n > 1 else stem for n in count(1))
        variables[next(one for one in tries if one not in (*variables, "file", "allow_pickle"))] = np.asarray(
            value
        )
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
    from scipy.io import savemat  # It would add to the start-up of every `solve`.

    packed = io.BytesIO()
    savemat(packed, _arrays(settings, frames, frame), do_compression=True, oned_as="column")
    return packed.getvalue()
