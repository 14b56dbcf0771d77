"""One run, and the name under which it is shared and cached."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Literal

import da_core
from da_lab.settings import Settings

State = Literal["queued", "running", "done", "stopped", "error"]


@dataclass(eq=False)
class Run:
    """A run and its frames so far.

    `frames` only grows, and is complete before `state` says "done", so `snapshot` needs no lock.
    """

    id: str
    settings: Settings
    frames: list[da_core.Frame] = field(default_factory=list)
    state: State = "queued"
    message: str = ""
    from_disk: bool = False

    @property
    def live(self) -> bool:
        return self.state in ("queued", "running")

    @property
    def reusable(self) -> bool:
        """Whether the run may be served to the next person who asks for its settings."""
        return self.state == "done" and (self.settings.kind.cached or not self.from_disk)

    def snapshot(self) -> tuple[State, list[da_core.Frame]]:
        """The state and the frames. The state is read first, so that "done" implies every frame."""
        return self.state, self.frames[:]


@cache
def engine_version() -> str:
    """The release and a hash of the engine's source, so that an edited engine never serves old runs."""
    digest = hashlib.sha256()
    for path in sorted(Path(da_core.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{da_core.__version__}+{digest.hexdigest()[:12]}"


def run_id(settings: Settings) -> str:
    key = json.dumps([engine_version(), settings.origin, settings.as_dict()], sort_keys=True)
    return hashlib.sha256(key.encode()).hexdigest()[:24]
