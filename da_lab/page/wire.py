"""Runs and frames as JSON for the page. Arrays travel as base64 of little-endian float32."""

import base64
from functools import lru_cache
from typing import Any

import numpy as np

import da_core
from da_core import Frame, PiecewiseAffine, SampledMapping
from da_core.exact import VISIBLE_SIGMAS
from da_core.mappings import Array
from da_lab.published import published_costs
from da_lab.runs import Run

SCALARS = (
    *("index", "stage", "temperature", "cost", "objective", "entropy", "free_energy", "models", "steps"),
    *("control_cost", "estimation_cost", "side_power", "lam", "transition", "cause", "progress"),
)
# A local model is sent only where it is at least this likely.
FAINTEST = 0.01


def _pack(array: Array) -> str:
    return base64.b64encode(array.astype("<f4").tobytes()).decode()


def _mapping(sampled: SampledMapping, exact: PiecewiseAffine | None) -> dict[str, Any]:
    arrays = {"x": sampled.axes[0], "values": sampled.values, "density": sampled.density}
    if len(sampled.axes) == 2:
        arrays["y"] = sampled.axes[1]
    if exact is not None:
        reach = float(sampled.axes[0][-1])
        arrays["traceX"], arrays["traceY"] = exact.trace(-reach, reach)
    if sampled.models is not None and sampled.association is not None:
        model, point = np.nonzero(sampled.association >= FAINTEST)
        arrays |= {"model": model, "point": point}
        arrays |= {"output": sampled.models[model, point], "chance": sampled.association[model, point]}
    return {name: _pack(array) for name, array in arrays.items()}


def frame_json(frame: Frame) -> dict[str, Any]:
    exact = dict(zip(("f1", "g2"), frame.policy.outputs if frame.policy else (), strict=False))
    return {name: getattr(frame, name) for name in SCALARS} | {
        "error_estimate": frame.result and frame.result.error_estimate,
        "mappings": {m.name: _mapping(m, exact.get(m.name)) for m in frame.mappings},
    }


@lru_cache(maxsize=256)
def _references(problem: da_core.BuiltinProblem) -> dict[str, Any]:
    return {
        "reach": VISIBLE_SIGMAS * problem.sigma,
        "linear": da_core.linear_cost(problem),
        "oneStep": da_core.one_step_cost(problem),
        "lowerBound": da_core.lower_bound(problem),
        "published": [entry._asdict() for entry in published_costs(problem)],
    }


def run_json(run: Run) -> dict[str, Any]:
    """What does not change while a run goes on, and its state now."""
    return {
        "id": run.id,
        "state": run.state,
        "settings": run.settings.as_dict(),
        **_references(run.settings.problem),
    }
