"""The controllers of a problem file, as samples in JSON. This format is written, and never read."""

import json
from collections.abc import Mapping
from typing import Any

from da_core import Frame, SampledMapping
from da_lab.formats.credit import Credit
from da_lab.shapes import samples

SCHEMA = "witsenhausen-lab-own-problem/v1"


def _table(frame: Frame, mapping: SampledMapping) -> dict[str, Any]:
    *axes, values = samples(frame, mapping) if len(mapping.axes) == 1 else (*mapping.axes, mapping.values)
    return {"observes": mapping.inputs, "axes": [axis.tolist() for axis in axes], "values": values.tolist()}


def sampled_bytes(
    frame: Frame, *, title: str, sha256: str, settings: Mapping[str, Any], credit: Credit
) -> bytes:
    document = {
        "schema": SCHEMA,
        "title": title,
        "sha256": sha256,
        **credit.fields(),
        "settings": settings,
        "frame": frame.index,
        "cost": frame.result and frame.result.cost,
        "error_estimate": frame.result and frame.result.error_estimate,
        "controllers": {mapping.name: _table(frame, mapping) for mapping in frame.mappings},
    }
    return json.dumps(document).encode()
