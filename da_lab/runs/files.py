"""A run as a run file, and back: the stored fields, joined to the kind of problem that they name."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

from da_core import Frame, InputError
from da_lab.blas import one_thread
from da_lab.formats.runs.archive import is_within_limits
from da_lab.formats.runs.run_file import StoredRun, damaged_error, pack, unpack, with_contest_paths
from da_lab.formats.runs.validation import MAX_FRAMES
from da_lab.problems import SHIPPED
from da_lab.problems.kind import Kind
from da_lab.settings import Settings
from da_lab.shapes import last_annealing_frame

log = logging.getLogger(__name__)


def _thinned(frames: Sequence[Frame]) -> list[Frame]:
    """Without every second frame. The ends of the run and of its cooling stay, and transitions go last."""
    ends = (frames[0], last_annealing_frame(frames), frames[-1])
    if not (inner := [frame for frame in frames if frame not in ends]):
        raise InputError("This run is too large for a run file.")
    dropped = set(([frame for frame in inner if not frame.transition] or inner)[::2])
    kept = (frame for frame in frames if frame not in dropped)
    return [replace(frame, index=index) for index, frame in enumerate(kept)]


def _unstorable(cause: Exception) -> InputError:
    return InputError(
        f"This run cannot be saved, since its file would not open: {cause}. "
        "If the problem's numbers are very large or very small, state it in other units."
    )


def run_bytes(settings: Settings, frames: Sequence[Frame]) -> bytes:
    """Only a file that opens again is made. A run that would be too large is thinned until it is not."""
    references = {each.label: each.cost for each in settings.kind.references(settings.problem)}
    labels = settings.kind.quantity_labels(settings.problem)
    run = StoredRun(settings.as_dict(), settings.origin, frames, references, labels)
    while len(with_contest_paths(run.frames)) > MAX_FRAMES or not is_within_limits(data := pack(run)):
        run = run._replace(frames=_thinned(run.frames))
    unpack(data, refusal=_unstorable)
    if len(run.frames) < len(frames):
        log.warning(
            "To stay small enough to open, the run file has %d of %d frames.", len(run.frames), len(frames)
        )
    return data


def read_run(
    data: bytes, stop: Callable[[], bool] | None = None, kinds: Sequence[Kind] = SHIPPED
) -> tuple[Settings, Sequence[Frame]]:
    """A file whose result is not that of its mappings is refused.

    `stop` is as in `da_core.evaluate`, and `kinds` as in `Settings.restore`.
    """
    given, origin, frames, references, labels = unpack(data)
    settings = Settings.restore(given, origin, references, kinds)
    if settings is None or not settings.kind.fits(with_contest_paths(frames)):
        raise damaged_error("its frames do not fit its problem")
    settings = replace(settings, problem=settings.kind.with_stored_labels(settings.problem, labels))
    kind, problem, (*earlier, last) = settings.kind, settings.problem, frames
    assert last.result is not None
    with one_thread():
        return settings, [*earlier, replace(last, result=kind.verified(problem, last, last.result, stop))]
