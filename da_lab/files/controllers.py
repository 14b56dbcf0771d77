"""A frame's controllers as JSON."""

import json
from collections.abc import Sequence
from typing import Any

import da_core
from da_core import Frame, SampledMapping
from da_core.files.controller import controller_bytes
from da_lab.figures.shapes import samples
from da_lab.own.settings import AnySettings, OwnSettings

OWN_SCHEMA = "witsenhausen-lab-own-problem/v1"


def _table(frame: Frame, mapping: SampledMapping) -> dict[str, Any]:
    *axes, values = samples(frame, mapping) if len(mapping.axes) == 1 else (*mapping.axes, mapping.values)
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
