"""Runs and frames as JSON for the page. Arrays travel as base64 of little-endian float32."""

import base64
from functools import lru_cache
from typing import Any

import numpy as np

import da_core
from da_core import Frame, SampledMapping
from da_core.exact import VISIBLE_SIGMAS
from da_core.mappings import Array
from da_lab.figures.catalogue import offered
from da_lab.figures.labels import describe, estimated_cost
from da_lab.figures.shapes import box, centres, curve, owners
from da_lab.own.settings import OwnSettings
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


def _arrays(frame: Frame, sampled: SampledMapping) -> dict[str, Any]:
    arrays: dict[str, Any] = {"x": sampled.axes[0], "values": sampled.values, "density": sampled.density}
    if len(sampled.axes) == 2:
        arrays["y"] = sampled.axes[1]
    elif (trace := curve(frame, sampled.name))[0] is not sampled.axes[0]:
        arrays["traceX"], arrays["traceY"] = trace
    if not frame.policy:
        arrays["range"] = np.array(box([sampled])[-1])
    if sampled.models is None or sampled.association is None:
        return arrays
    if not frame.policy:
        arrays["centres"] = centres(sampled)
    if len(sampled.axes) == 2:
        return arrays | {"owner": owners(sampled), "certainty": sampled.association.max(axis=0)}
    model, point = np.nonzero(sampled.association >= FAINTEST)
    arrays |= {"model": model, "point": point}
    return arrays | {"output": sampled.models[model, point], "chance": sampled.association[model, point]}


def frame_json(frame: Frame) -> dict[str, Any]:
    document = {name: getattr(frame, name) for name in SCALARS} | {
        "error_estimate": frame.result and frame.result.error_estimate,
        "mappings": {m.name: {k: _pack(v) for k, v in _arrays(frame, m).items()} for m in frame.mappings},
    }
    if frame.index == 0:
        document["plots"] = list(offered(frame).items())
    if not frame.policy:
        document["estimate"] = frame.result and estimated_cost(frame.result)
        document["controllers"] = [
            {"name": m.name, "inputs": m.inputs, "models": 0 if m.models is None else len(m.models)}
            for m in frame.mappings
        ]
    return document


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
    settings = run.settings
    facts = (
        {"title": describe(settings)} if isinstance(settings, OwnSettings) else _references(settings.problem)
    )
    return {"id": run.id, "state": run.state, "settings": settings.as_dict(), **facts}
