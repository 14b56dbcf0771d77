"""The controller file of the public leaderboard, and our variant with a side channel."""

import datetime
import json
from collections.abc import Sequence

from da_core.frames import Result
from da_core.mappings import PiecewiseAffine
from da_core.problems import BuiltinProblem

SCHEMA = "witsenhausen-controller/v1"
# Another name, so that no other reader takes such a file for a plain controller.
SIDE_SCHEMA = "witsenhausen-lab-side-channel/v1"


def _spec(mapping: PiecewiseAffine) -> dict:
    if not mapping.breakpoints.size and not mapping.intercepts[0]:
        return {"type": "linear", "gain": float(mapping.slopes[0])}
    arrays = {name: getattr(mapping, name).tolist() for name in ("breakpoints", "intercepts", "slopes")}
    return {"type": "piecewise_affine", **arrays}


def controller_bytes(
    problem: BuiltinProblem, result: Result, *, authors: Sequence[str] = (), method: str = "annealing"
) -> bytes:
    policy = result.policy
    assert policy is not None
    document = {
        "schema": SCHEMA if policy.g2 is None else SIDE_SCHEMA,
        "name": f"Witsenhausen Lab, k = {problem.k:g}, sigma = {problem.sigma:g}",
        "authors": [name.strip() for name in authors if name.strip()] or ["Witsenhausen Lab"],
        "date": datetime.date.today().isoformat(),
        "method": method,
        "setting": {"k": problem.k, "sigma": problem.sigma},
        "claimed_cost": result.cost,
        "controller": _spec(policy.f1),
    }
    if policy.g2 is not None:
        document["side_channel"] = _spec(policy.g2)
    return json.dumps(document, indent=1).encode() + b"\n"
