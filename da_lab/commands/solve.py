"""Anneal one setting, print the result, and write the controller."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from da_core import Frame
from da_lab.commands import flags, outputs
from da_lab.settings import Settings
from da_lab.shapes import last_annealing_frame


def configure(parser: ArgumentParser) -> None:
    flags.add_settings(parser)
    parser.add_argument("--out", type=Path, metavar="FILE.json", help="write the controller file")
    flags.add_credit(parser)
    parser.add_argument(
        "--save-run", type=Path, metavar="RUN", help="write every frame, for export or the page"
    )


def _status_line(frame: Frame) -> str:
    size = f"steps {frame.steps:<4g}" if frame.policy else f"models {frame.models:<3}"
    return f"T = {frame.temperature:<9.4g} J = {frame.cost:<z9.5g} {size}"


def _with_progress_bar(frames: Iterator[Frame]) -> Iterator[Frame]:
    from tqdm import tqdm  # tqdm is slow to import, and only a terminal needs it.

    with tqdm(total=1.0, leave=False, bar_format="{percentage:3.0f}% {bar:20} {desc}") as bar:
        for frame in frames:
            bar.set_description_str(_status_line(frame), refresh=False)
            bar.update(min(frame.progress, 1.0) - bar.n)
            with bar.external_write_mode(sys.stderr):
                yield frame


def _solve_with_progress(settings: Settings, keep_all: bool) -> list[Frame]:
    """Run the solver, printing a line for each transition, and on a terminal a progress bar too.

    Returns every frame if `keep_all`, and otherwise the last frame with T > 0 and those after it.
    """
    frames: list[Frame] = []
    stream = settings.frames(pictures=keep_all)
    for frame in _with_progress_bar(stream) if sys.stderr.isatty() else stream:
        if frame.transition or not frames:
            print(f"{frame.progress:4.0%}  {_status_line(frame)}  {frame.cause}".rstrip(), file=sys.stderr)
        if frame.temperature and not keep_all:
            frames.clear()
        frames.append(frame)
    return frames


def _run_file(settings: Settings, frames: list[Frame]) -> bytes:
    from da_lab.runs.files import run_bytes  # Only --save-run needs this import.

    return run_bytes(settings, frames)


def run(args: Namespace) -> int:
    settings = Settings.parse(*flags.given_problem(args))
    outputs.check([args.out, args.save_run], flags.source_files(args))
    frames = _solve_with_progress(settings, keep_all=args.save_run is not None)
    result = frames[-1].result
    assert result is not None
    kind, problem, last = settings.kind, settings.problem, frames[-1]
    rows = [("problem", settings.describe())] if settings.origin else []
    rows += kind.report(problem, last, result)
    if cooled := last_annealing_frame(frames):
        rows.append(("after cooling", f"{kind.cost_after_cooling(problem, cooled)}, before the quench"))
    rows.append(("search", result.message))
    for label, text in rows:
        print(f"{label:15} {text}")
    files: list[outputs.Output] = [
        (args.out, lambda: kind.controller_file(problem, last, settings.as_dict(), flags.given_credit(args))),
        (args.save_run, lambda: _run_file(settings, frames)),
    ]
    return outputs.save(files, sys.stdout)
