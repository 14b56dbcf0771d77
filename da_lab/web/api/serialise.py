"""Runs and frames as the JSON of the `/api` routes. An array is base64 of little-endian float32."""

import base64
from typing import Any

import numpy as np

from da_core import VISIBLE_SIGMAS, Frame, SampledMapping
from da_lab.formats.runs.own_result import usage_fields
from da_lab.runs.run import Run
from da_lab.scenes.controllers.mappings import offered_plots
from da_lab.shapes import MIN_DRAWN_PROBABILITY, Array, axis_ranges, curve, known_centroids, likeliest_models
from da_lab.text import known_digits

SCALARS = (
    *("index", "stage", "temperature", "cost", "objective", "entropy", "free_energy", "models", "steps"),
    *("control_cost", "estimation_cost", "side_power", "lam", "transition", "cause", "progress"),
)


def _encode_array(array: Array) -> str:
    return base64.b64encode(array.astype("<f4").tobytes()).decode()


def _arrays(frame: Frame, sampled: SampledMapping) -> dict[str, Any]:
    """The arrays from which a client can draw one of a frame's mappings."""
    arrays: dict[str, Any] = {"x": sampled.axes[0], "values": sampled.values, "density": sampled.density}
    if len(sampled.axes) == 2:
        arrays["y"] = sampled.axes[1]
    elif (trace := curve(frame, sampled.name))[0] is not sampled.axes[0]:
        arrays["traceX"], arrays["traceY"] = trace
    if not frame.policy:
        arrays["range"] = np.array(axis_ranges(sampled)[-1])
    if sampled.models is None or sampled.association is None:
        return arrays
    if not frame.policy:
        arrays["centres"] = known_centroids(sampled)[:, 0]
    if len(sampled.axes) == 2:
        return arrays | {"owner": likeliest_models(sampled), "certainty": sampled.association.max(axis=0)}
    model, point = np.nonzero(sampled.association >= MIN_DRAWN_PROBABILITY)
    arrays |= {"model": model, "point": point}
    return arrays | {"output": sampled.models[model, point], "chance": sampled.association[model, point]}


def frame_json(frame: Frame) -> dict[str, Any]:
    document = {name: getattr(frame, name) for name in SCALARS} | {
        "error_estimate": frame.result and frame.result.error_estimate,
        "mappings": {
            m.name: {k: _encode_array(v) for k, v in _arrays(frame, m).items()} for m in frame.mappings
        },
    }
    if frame.index == 0:
        document["plots"] = [(name, plot.title) for name, plot in offered_plots(frame).items()]
    if not frame.policy:
        document["estimate"] = frame.result and known_digits(frame.result)
        document["constraints"] = usage_fields(frame.result)
        document["controllers"] = [
            {"name": m.name, "inputs": m.inputs, "models": 0 if m.models is None else len(m.models)}
            for m in frame.mappings
        ]
    return document


def run_json(run: Run) -> dict[str, Any]:
    """A run's current state, and the facts about it that never change."""
    settings = run.settings
    document = {"id": run.id, "state": run.state, "settings": settings.as_dict()}
    if (baselines := settings.kind.baselines(settings.problem)) is None:
        return document | {"title": settings.describe()}
    return document | {
        "reach": VISIBLE_SIGMAS * settings.problem.sigma,
        "linear": baselines.linear,
        "oneStep": baselines.one_step,
        "lowerBound": baselines.lower_bound,
        "published": [entry._asdict() for entry in baselines.published],
    }
