"""The controller file of the public leaderboard, and our variant with a side channel."""

import datetime
import json

import numpy as np

from da_core import LIMITS, BuiltinProblem, InputError, Limit, PiecewiseAffine, Policy, Result
from da_lab.formats.controllers.credit import ANONYMOUS, Credit
from da_lab.formats.reading import MAX_MAGNITUDE, MAX_PIECES, ParsedPolicy

SCHEMA = "witsenhausen-controller/v1"
# A side-channel file has its own schema, so that no other program mistakes it for a plain controller.
SIDE_SCHEMA = "witsenhausen-lab-side-channel/v1"


def _to_spec(mapping: PiecewiseAffine) -> dict:
    """The JSON object that specifies a mapping."""
    if not mapping.breakpoints.size and not mapping.intercepts[0]:
        return {"type": "linear", "gain": float(mapping.slopes[0])}
    arrays = {name: getattr(mapping, name).tolist() for name in ("breakpoints", "intercepts", "slopes")}
    return {"type": "piecewise_affine", **arrays}


def controller_bytes(
    problem: BuiltinProblem, result: Result, *, credit: Credit = ANONYMOUS, method: str = "annealing"
) -> bytes:
    """The controller file for the result of a built-in problem."""
    policy = result.policy
    assert policy is not None
    document = {
        "schema": SCHEMA if policy.g2 is None else SIDE_SCHEMA,
        "name": f"Witsenhausen Lab, k = {problem.k:g}, sigma = {problem.sigma:g}",
        **credit.fields(["Witsenhausen Lab"]),
        "date": datetime.date.today().isoformat(),
        "method": method,
        "setting": {"k": problem.k, "sigma": problem.sigma},
        "claimed_cost": result.cost,
        "controller": _to_spec(policy.f1),
    }
    if policy.g2 is not None:
        document["side_channel"] = _to_spec(policy.g2)
    return json.dumps(document, indent=1).encode() + b"\n"


def _read_numbers(spec: dict, name: str) -> list[float]:
    values = spec.get(name)
    if not isinstance(values, list) or not all(type(value) in (int, float) for value in values):
        raise InputError(f"{name} must be a list of numbers.")
    if len(values) > MAX_PIECES + (name in ("x", "y")):
        raise InputError(f"{name} has {len(values):,} entries; the most is {MAX_PIECES:,} pieces.")
    if not all(abs(value) < MAX_MAGNITUDE for value in values):
        raise InputError(f"{name} must hold finite numbers below 1e100.")
    return values


def _read_points(spec: dict) -> PiecewiseAffine:
    """The mapping that interpolates a specification of the type "points" linearly."""
    x, y = (np.array(_read_numbers(spec, name), float) for name in ("x", "y"))
    odd, extrapolation = spec.get("odd", False), spec.get("extrapolation", "linear")
    if x.size != y.size or x.size < 2:
        raise InputError(f"x and y need the same number of entries, two or more, not {x.size} and {y.size}.")
    if (falls := np.flatnonzero(np.diff(x) <= 0)).size:
        raise InputError(f"x must rise, but entry {falls[0] + 2} does not.")
    if not isinstance(odd, bool) or extrapolation not in ("linear", "constant"):
        raise InputError('odd must be true or false, and extrapolation "linear" or "constant".')
    if odd and (x[0] or y[0]):
        raise InputError("an odd table must start at 0, 0.")
    with np.errstate(all="ignore"):
        slopes = np.diff(y) / np.diff(x)
        pieces = x[1:-1], y[:-1] - slopes * x[:-1], slopes
    if extrapolation == "constant":
        outer = slice(int(odd), None)
        pieces = x[outer], np.concatenate([y[:1], pieces[1], y[-1:]])[outer], np.pad(slopes, 1)[outer]
    return PiecewiseAffine.odd(*pieces) if odd else PiecewiseAffine(*pieces)


def _read_mapping(document: dict, name: str) -> PiecewiseAffine:
    """The mapping that is specified under the key `name`."""
    spec = document.get(name)
    try:
        if not isinstance(spec, dict):
            raise InputError("it is missing, or not a JSON object.")
        if (kind := spec.get("type")) == "linear":
            return PiecewiseAffine.linear(Limit("gain", -1e6, 1e6).check(spec.get("gain")))
        if kind == "points":
            return _read_points(spec)
        if kind not in ("piecewise_affine", "odd_piecewise_affine"):
            raise InputError(
                f"type must be linear, piecewise_affine, odd_piecewise_affine or points, not {kind!r:.40}."
            )
        pieces = [_read_numbers(spec, key) for key in ("breakpoints", "intercepts", "slopes")]
        return PiecewiseAffine(*pieces) if kind == "piecewise_affine" else PiecewiseAffine.odd(*pieces)
    except InputError as error:
        raise InputError(f'In "{name}": {error}') from None


def read_leaderboard(document: dict) -> ParsedPolicy:
    """Read a controller file from its parsed JSON."""
    if document.get("schema") not in (SCHEMA, SIDE_SCHEMA):
        raise InputError(f'A controller file is a JSON object whose "schema" is {SCHEMA} or {SIDE_SCHEMA}.')
    has_side_channel = document["schema"] == SIDE_SCHEMA or "side_channel" in document
    side = _read_mapping(document, "side_channel") if has_side_channel else None
    setting = document["setting"] if isinstance(document.get("setting"), dict) else {}
    k, sigma, claimed = (
        None if value is None else limit.check(value)
        for limit, value in (
            (LIMITS["k"], setting.get("k")),
            (LIMITS["sigma"], setting.get("sigma")),
            (Limit("claimed_cost", 0, 1e15), document.get("claimed_cost")),
        )
    )
    name = document["name"] if isinstance(document.get("name"), str) else None
    return ParsedPolicy(Policy(_read_mapping(document, "controller"), side), (), name, k, sigma, claimed)
