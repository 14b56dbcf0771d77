"""Solve a grid of settings, and write one row for each.

--k, --sigma, --lambda and --side-rms each take one value or start:stop:count. So does each
parameter of a problem file or an example, as in --set noise=0.5:2:4.
Run the same command again to resume: rows already in the file are kept.
"""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from tqdm import tqdm

from da_core import InputError
from da_lab.commands import flags, outputs
from da_lab.commands.terminal import EXIT_ERROR, deferred_interrupt, print_error
from da_lab.formats.atomic import is_stream
from da_lab.runs.process import local_pool
from da_lab.settings import related_kinds
from da_lab.sweeps import Point, sweep
from da_lab.sweeps.checkpoint import SweepCheckpoint
from da_lab.sweeps.grid import combinations

# Seconds to wait for a Dask scheduler to answer.
CONNECT_TIMEOUT = 5
PLOT_SIZE = "column"


def configure(parser: ArgumentParser) -> None:
    flags.add_settings(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE.csv", help="the table to write or resume"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE.pdf", help="also draw it, as PDF, SVG or PNG")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--processes", metavar="N", help="default: one for each core")
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="of a Dask cluster that has this package installed"
    )


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    """Connect to a Dask scheduler, and yield its executor."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the project\'s folder, run: pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}: {error}") from None
    with client:
        if not client.nthreads():
            print("The cluster has no workers yet; waiting for one.", file=sys.stderr)
        yield client.get_executor(pure=False)


def _figure(points: list[Point], extension: str) -> bytes:
    """Draw the sweep. Matplotlib is imported here, so that a sweep without a plot never loads it."""
    from da_lab.figures.with_matplotlib import render
    from da_lab.scenes.costs.sweep import sweep_scene

    return render(sweep_scene(points), extension, PLOT_SIZE, f"A sweep of {len(points)} settings")


def _warn(sentence: str) -> None:
    """Print to standard error without breaking the progress bar."""
    tqdm.write(sentence, file=sys.stderr)


def _solve_missing(args: Namespace, checkpoint: SweepCheckpoint, total: int) -> None:
    """Solve the settings that the CSV lacks, and add each row as it arrives."""
    if kept := total - len(checkpoint.missing):
        _warn(f"Resuming: {kept} of {total} settings are in {args.out} already.")
    if not checkpoint.missing:
        return
    with (
        local_pool(args.processes) if args.scheduler is None else _cluster(args.scheduler) as executor,
        tqdm(total=total, initial=kept, unit="setting") as bar,
        closing(sweep(checkpoint.missing, executor)) as points,
    ):
        for point in points:
            checkpoint.add(point)
            if point.error:
                _warn(f"Failed: {point.settings.describe()}: {point.error}")
            elif point.status == "unmet":
                _warn(f"A constraint is not met: {point.settings.describe()}")
            bar.update()


def _save_rows(checkpoint: SweepCheckpoint) -> bool:
    """Write the finished CSV, and return whether that succeeded.

    If it did not, the rows go to the spare file, or failing that to standard output.
    """
    try:
        checkpoint.close()
    except InputError as error:
        try:
            checkpoint.write_fallback()
            print_error(
                f"{error} The rows are in {checkpoint.fallback_path}; run the same command to bring them in."
            )
        except InputError:
            print_error(f"{error} The rows are printed instead.")
            print(checkpoint.content().decode(), end="")
        return False
    return True


def _refuse_lists(given: Mapping[str, Any]) -> None:
    """Refuse a value such as 1,5. Elsewhere a comma is a decimal mark, but here it may well mean a list."""
    for name, value in given.items():
        if "," in str(value) and ":" not in str(value):
            raise InputError(
                f"{name} is {value!r:.40}, which looks like a list. Write start:stop:count, or one value "
                "with a decimal point."
            )


def run(args: Namespace) -> int:
    given, kinds = flags.given_problem(args)
    _refuse_lists(given)
    wanted, source_files = combinations(given, kinds), flags.source_files(args)
    extension = flags.figure_format(args.plot, PLOT_SIZE) if args.plot else ""
    checkpoint = SweepCheckpoint(args.out, wanted, _warn, related_kinds(given, kinds))
    if checkpoint.complete:
        outputs.check([args.plot], [args.out, *source_files])
    else:
        outputs.check([args.out, args.plot], [checkpoint.fallback_path, *source_files], may_be_locked=True)
    try:
        _solve_missing(args, checkpoint, len(wanted))
    finally:
        with nullcontext() if is_stream(args.out) else deferred_interrupt():  # A pipe may block for ever.
            saved = _save_rows(checkpoint)
    points = [checkpoint.points[settings] for settings in wanted]
    failed = sum(bool(point.error) for point in points)
    if saved:
        print(f"{args.out} has {len(wanted) - failed} of {len(wanted)} settings solved.")
    if failed:
        _warn(f"{failed} failed; run the same command to try them again.")
    code = outputs.save([(args.plot, lambda: _figure(points, extension))], sys.stdout)
    return code or (int(failed > 0) if saved else EXIT_ERROR)
