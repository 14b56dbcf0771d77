"""The JSON file of a problem file's controllers: samples for plotting and, in a result, curves to score."""

import json
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from da_core import Frame, InputError, Limit, SampledMapping
from da_lab.formats.controllers.credit import Credit
from da_lab.formats.reading import quoted
from da_lab.formats.runs.curves import Curves
from da_lab.formats.runs.own_result import OwnResult, unused_of, usage_fields
from da_lab.formats.runs.validation import MAX_ARRAY_VALUE, MAX_VALUE
from da_lab.shapes import Array, Range, samples
from da_lab.text import printable

SCHEMA_PREFIX = "witsenhausen-lab-own-problem/"
SCHEMA = f"{SCHEMA_PREFIX}v1"
# All the curves of a file have at most this many points, which keeps the file small enough to read back.
MAX_CURVE_POINTS = 500_000
# Samples agree with curves if this quantile of their differences is within this share of the output's size.
AGREEMENT_QUANTILE, AGREEMENT_TOLERANCE = 0.9, 1e-3


class StoredOutput(NamedTuple):
    """One controller output, as read from a file.

    Attributes:
        observes: The names of the one or two observed quantities.
        curves: The output as a function of those quantities.
        from_samples: Whether the file had no curves, so that they were built from its coarser samples.
        span: The range of the first quantity that the file covers.
    """

    observes: tuple[str, ...]
    curves: Curves
    from_samples: bool
    span: Range


class StoredControllers(NamedTuple):
    """The content of a file. `cost` and `error_estimate` are what the file claims, and are unchecked."""

    title: str
    sha256: str
    settings: Mapping[str, Any]
    cost: float | None
    error_estimate: float
    outputs: Mapping[str, StoredOutput]


def _to_entry(frame: Frame, mapping: SampledMapping) -> dict[str, Any]:
    """The JSON object of one controller: its samples and, if the frame's result has them, its curves."""
    *axes, values = samples(frame, mapping) if len(mapping.axes) == 1 else (*mapping.axes, mapping.values)
    entry = {"observes": [*mapping.inputs], "axes": [x.tolist() for x in axes], "values": values.tolist()}
    if not (isinstance(frame.result, OwnResult) and (curves := frame.result.curves.get(mapping.name))):
        return entry
    levels, starts = curves.lines()
    lines = [
        {"at": at, "x": curves.x[start:end].tolist(), "values": curves.values[start:end].tolist()}
        for at, (start, end) in zip(levels.tolist(), pairwise(starts), strict=True)
    ]
    return entry | {"curves": lines, "jump": curves.jump}


def controllers_json(
    frame: Frame, *, title: str, sha256: str, settings: Mapping[str, Any], credit: Credit
) -> dict[str, Any]:
    """The file for one frame, as a JSON object. `title` and `sha256` identify the problem file."""
    return {
        "schema": SCHEMA,
        "title": title,
        "sha256": sha256,
        **credit.fields(),
        "settings": settings,
        "frame": frame.index,
        "cost": frame.result and frame.result.cost,
        "error_estimate": frame.result and frame.result.error_estimate,
        "status": frame.result and frame.result.status,
        "constraints": usage_fields(frame.result),
        **({"unused": unused} if (unused := unused_of(frame.result)) else {}),
        "controllers": {mapping.name: _to_entry(frame, mapping) for mapping in frame.mappings},
    }


def controllers_json_bytes(frame: Frame, **metadata: Any) -> bytes:
    """The file for one frame. `metadata` holds the keyword arguments of `sampled_document`."""
    return json.dumps(controllers_json(frame, **metadata)).encode()


def _to_array(name: str, given: Any, dimensions: int = 1) -> Array:
    rows = given if dimensions == 2 and isinstance(given, list) else [given]
    if not all(isinstance(row, list) and {*map(type, row)} <= {int, float} for row in rows):
        raise InputError(f"{name} must be a list of {'lists of ' * (dimensions - 1)}numbers")
    if not all(abs(value) <= MAX_ARRAY_VALUE for row in rows for value in row):
        raise InputError(f"{name} must hold finite numbers below {MAX_ARRAY_VALUE:g}")
    if len({*map(len, rows)}) > 1:
        raise InputError(f"the rows of {name} differ in length")
    return np.array(given, float)


def _read_samples(entry: Mapping[str, Any], dimensions: int) -> tuple[list[Array], Array]:
    """The axes and the values of a controller that observes `dimensions` quantities."""
    if not (isinstance(given := entry.get("axes"), list) and len(given) == dimensions):
        raise InputError("axes must have a list for each quantity that it observes")
    axes = [_to_array("an axis", axis) for axis in given]
    values = _to_array("values", entry.get("values"), dimensions)
    if values.shape != (shape := tuple(axis.size for axis in axes)) or min(shape) < 2:
        sizes = " by ".join(map(str, shape))
        raise InputError(f"the axes have {sizes} entries, but need two or more, and values as many")
    if dimensions == 2 and not all((np.diff(axis) > 0).all() for axis in axes):
        raise InputError("its inputs do not rise")
    return axes, values


def _read_curves(entry: Mapping[str, Any]) -> Curves:
    if not (isinstance(lines := entry["curves"], list) and lines and all(isinstance(x, dict) for x in lines)):
        raise InputError("curves must be a list of objects")
    x, values = ([_to_array(f"a curve's {key}", line.get(key)) for line in lines] for key in ("x", "values"))
    if (sizes := [*map(len, x)]) != [*map(len, values)]:
        raise InputError("a curve's x and values differ in number")
    at = _to_array("the curves' at", [line.get("at", 0) for line in lines]).repeat(sizes)
    return Curves(
        at, np.hstack(x), np.hstack(values), Limit("jump", 0, MAX_VALUE).check(entry.get("jump", 0))
    )


def _read_output(entry: Any) -> StoredOutput:
    """Read one controller's JSON object. If it has both samples and curves, they must agree."""
    observes = entry.get("observes") if isinstance(entry, dict) else None
    if not (isinstance(observes, list) and len(observes) in (1, 2)):
        raise InputError("observes must be a list of one or two names")
    names = tuple(printable(str(name)) for name in observes)
    if "curves" not in entry:
        (first, *second), values = _read_samples(entry, len(names))
        curves = Curves.from_table(first, second[0], values) if second else Curves(0 * first, first, values)
        return StoredOutput(names, curves, True, (first[0], first[-1]))
    curves = _read_curves(entry)
    if len(names) == 1 and np.ptp(curves.at):
        raise InputError("it observes one quantity, so it must have one curve")
    axes = [curves.x]
    if "values" in entry:
        axes, values = _read_samples(entry, len(names))
        differences = np.abs(curves(*np.meshgrid(*axes, indexing="ij")) - values)
        scale = max(np.ptp(curves.values), np.abs(values).max())
        if np.quantile(differences, AGREEMENT_QUANTILE) > AGREEMENT_TOLERANCE * scale:
            raise InputError("its values and its curves differ. Delete those that are not to be scored")
    return StoredOutput(names, curves, False, (axes[0].min(), axes[0].max()))


def read_own_problem(document: Mapping[str, Any]) -> StoredControllers:
    """Read a file from its parsed JSON."""
    if document["schema"] != SCHEMA:
        raise InputError(
            f"This file has the schema {quoted(document['schema'])}. Open it with a newer release."
        )
    entries, settings = document.get("controllers"), document.get("settings", {})
    if not (isinstance(entries, dict) and isinstance(settings, dict)):
        raise InputError('"controllers" and "settings" must be JSON objects.')
    outputs = {}
    for name, entry in entries.items():
        try:
            outputs[name] = _read_output(entry)
        except InputError as error:
            raise InputError(f"In the controller {quoted(name)}: {str(error).rstrip('.')}.") from None
    cost = document.get("cost")
    return StoredControllers(
        printable(str(document.get("title", ""))),
        str(document.get("sha256", "")),
        settings,
        None if cost is None else Limit("cost", -MAX_VALUE, MAX_VALUE).check(cost),
        Limit("error_estimate", 0, MAX_VALUE).check(document.get("error_estimate") or 0),
        outputs,
    )
