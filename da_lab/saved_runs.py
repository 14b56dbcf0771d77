"""A run as a run file, and back: the stored fields, joined to the kind of problem that they name."""

from collections.abc import Sequence

from da_core import Frame
from da_lab.formats.run_file import StoredRun, damaged, pack, unpack, with_paths
from da_lab.problems import KINDS
from da_lab.settings import Settings, kind_for


def run_bytes(settings: Settings, frames: Sequence[Frame]) -> bytes:
    return pack(StoredRun(settings.as_dict(), settings.origin, frames))


def read_run(data: bytes) -> tuple[Settings, Sequence[Frame]]:
    given, origin, frames = unpack(data)
    kind = kind_for(given, KINDS)
    problem = kind.restore(given, origin)
    if problem is None or not kind.fits(with_paths(frames)):
        raise damaged("its frames do not fit its problem")
    return Settings.of(problem, given), frames
