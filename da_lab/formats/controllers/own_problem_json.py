"""The controllers of a problem file in JSON: samples to look at, and for a result, curves to score."""

import json
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from da_core import Frame, InputError, Limit, SampledMapping
from da_lab.formats.controllers.credit import Credit
from da_lab.formats.reading import quoted
from da_lab.formats.runs.curves import Curves
from da_lab.formats.runs.own_result import OwnResult, usage_fields
from da_lab.formats.runs.validation import LARGEST, LARGEST_IN_ARRAY
from da_lab.shapes import Array, Range, samples
from da_lab.text import printable

FAMILY = "witsenhausen-lab-own-problem/"
SCHEMA = f"{FAMILY}v1"
# Of all the curves in a file, so that it stays below the size that is read.
MOST_POINTS = 500_000
# The samples are those of the curves if this share of them is within that share of the output's range.
AGREEING, AGREEMENT = 0.9, 1e-3


class Stated(NamedTuple):
    """One output. It is `rough` if it was made from the samples alone, which `span` the first input."""

    observes: tuple[str, ...]
    curves: Curves
    rough: bool
    span: Range


class Controllers(NamedTuple):
    """What such a file holds. `cost` and `error_estimate` are its own claims."""

    title: str
    sha256: str
    settings: Mapping[str, Any]
    cost: float | None
    error_estimate: float
    outputs: Mapping[str, Stated]


def _table(frame: Frame, mapping: SampledMapping) -> dict[str, Any]:
    *axes, values = samples(frame, mapping) if len(mapping.axes) == 1 else (*mapping.axes, mapping.values)
    table = {
        "observes": [*mapping.inputs],
        "axes": [axis.tolist() for axis in axes],
        "values": values.tolist(),
    }
    if not (isinstance(frame.result, OwnResult) and (curves := frame.result.curves.get(mapping.name))):
        return table
    heights, starts = curves.lines()
    lines = [
        {"at": at, "x": curves.x[start:end].tolist(), "values": curves.values[start:end].tolist()}
        for at, (start, end) in zip(heights.tolist(), pairwise(starts), strict=True)
    ]
    return table | {"curves": lines, "jump": curves.jump}


def sampled_document(
    frame: Frame, *, title: str, sha256: str, settings: Mapping[str, Any], credit: Credit
) -> dict[str, Any]:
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
        "controllers": {mapping.name: _table(frame, mapping) for mapping in frame.mappings},
    }


def sampled_bytes(frame: Frame, **facts: Any) -> bytes:
    return json.dumps(sampled_document(frame, **facts)).encode()


def _numbers(name: str, given: Any, dimensions: int = 1) -> Array:
    rows = given if dimensions == 2 and isinstance(given, list) else [given]
    if not all(isinstance(row, list) and {*map(type, row)} <= {int, float} for row in rows):
        raise InputError(f"{name} must be a list of {'lists of ' * (dimensions - 1)}numbers")
    if not all(abs(value) <= LARGEST_IN_ARRAY for row in rows for value in row):
        raise InputError(f"{name} must hold finite numbers below {LARGEST_IN_ARRAY:g}")
    if len({*map(len, rows)}) > 1:
        raise InputError(f"the rows of {name} differ in length")
    return np.array(given, float)


def _samples(table: Mapping[str, Any], count: int) -> tuple[list[Array], Array]:
    if not (isinstance(given := table.get("axes"), list) and len(given) == count):
        raise InputError("axes must have a list for each quantity that it observes")
    axes, values = (
        [_numbers("an axis", axis) for axis in given],
        _numbers("values", table.get("values"), count),
    )
    if values.shape != (shape := tuple(axis.size for axis in axes)) or min(shape) < 2:
        sizes = " by ".join(map(str, shape))
        raise InputError(f"the axes have {sizes} entries, but need two or more, and values as many")
    if count == 2 and not all((np.diff(axis) > 0).all() for axis in axes):
        raise InputError("its inputs do not rise")
    return axes, values


def _curves(table: Mapping[str, Any]) -> Curves:
    if not (isinstance(lines := table["curves"], list) and lines and all(isinstance(x, dict) for x in lines)):
        raise InputError("curves must be a list of objects")
    x, values = ([_numbers(f"a curve's {key}", line.get(key)) for line in lines] for key in ("x", "values"))
    if (sizes := [*map(len, x)]) != [*map(len, values)]:
        raise InputError("a curve's x and values differ in number")
    at = _numbers("the curves' at", [line.get("at", 0) for line in lines]).repeat(sizes)
    return Curves(at, np.hstack(x), np.hstack(values), Limit("jump", 0, LARGEST).check(table.get("jump", 0)))


def _stated(table: Any) -> Stated:
    observes = table.get("observes") if isinstance(table, dict) else None
    if not (isinstance(observes, list) and len(observes) in (1, 2)):
        raise InputError("observes must be a list of one or two names")
    names = tuple(printable(str(name)) for name in observes)
    if "curves" not in table:
        (first, *second), values = _samples(table, len(names))
        made = Curves.of_table(first, second[0], values) if second else Curves(0 * first, first, values)
        return Stated(names, made, True, (first[0], first[-1]))
    curves = _curves(table)
    if len(names) == 1 and np.ptp(curves.at):
        raise InputError("it observes one quantity, so it must have one curve")
    axes = [curves.x]
    if "values" in table:
        axes, values = _samples(table, len(names))
        apart = np.abs(curves(*np.meshgrid(*axes, indexing="ij")) - values)
        if np.quantile(apart, AGREEING) > AGREEMENT * max(np.ptp(curves.values), np.abs(values).max()):
            raise InputError("its values and its curves differ. Delete those that are not to be scored")
    return Stated(names, curves, False, (axes[0].min(), axes[0].max()))


def read_sampled(document: Mapping[str, Any]) -> Controllers:
    if document["schema"] != SCHEMA:
        raise InputError(
            f"This file has the schema {quoted(document['schema'])}. Open it with a newer release."
        )
    tables, settings = document.get("controllers"), document.get("settings", {})
    if not (isinstance(tables, dict) and isinstance(settings, dict)):
        raise InputError('"controllers" and "settings" must be JSON objects.')
    outputs = {}
    for name, table in tables.items():
        try:
            outputs[name] = _stated(table)
        except InputError as error:
            raise InputError(f"In the controller {quoted(name)}: {str(error).rstrip('.')}.") from None
    cost = document.get("cost")
    return Controllers(
        printable(str(document.get("title", ""))),
        str(document.get("sha256", "")),
        settings,
        None if cost is None else Limit("cost", -LARGEST, LARGEST).check(cost),
        Limit("error_estimate", 0, LARGEST).check(document.get("error_estimate") or 0),
        outputs,
    )
