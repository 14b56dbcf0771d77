"""One run, and the name under which it is shared and cached."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Literal

import da_core
from da_lab.own.settings import AnySettings, source_of

State = Literal["queued", "running", "done", "stopped", "error"]


@dataclass(eq=False)
class Run:
    """`frames` only grows, and is complete before `state` says "done", so readers need no lock."""

    id: str
    settings: AnySettings
    frames: list[da_core.Frame] = field(default_factory=list)
    state: State = "queued"
    message: str = ""

    @property
    def live(self) -> bool:
        return self.state in ("queued", "running")

    def size(self) -> int:
        """About how many bytes the frames take."""
        arrays = (
            array
            for frame in self.frames
            for mapping in frame.mappings
            for array in (*mapping.axes, mapping.values, mapping.density, mapping.models, mapping.association)
        )
        return 4000 * len(self.frames) + sum(array.nbytes for array in arrays if array is not None)


@cache
def engine_version() -> str:
    """The release and a hash of the engine's source, so that an edited engine never serves old runs."""
    digest = hashlib.sha256()
    for path in sorted(Path(da_core.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{da_core.__version__}+{digest.hexdigest()[:12]}"


def run_id(settings: AnySettings) -> str:
    key = json.dumps([engine_version() + source_of(settings), settings.as_dict()], sort_keys=True)
    return hashlib.sha256(key.encode()).hexdigest()[:24]
