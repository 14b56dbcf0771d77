"""Solve a grid of settings, and write one row for each.

--k, --sigma, --lambda and --side-rms each take one value or start:stop:count.
Run the same command again to resume: rows already in the file are kept.
"""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from da_core import InputError
from da_lab.commands import flags
from da_lab.formats.atomic import write_atomically
from da_lab.formats.sweep_sheet import read_sheet, sheet_bytes
from da_lab.pool import local_pool
from da_lab.sweeps import Point, grid, sweep
from da_lab.sweeps.grid import SWEEPABLE
from da_lab.sweeps.points import from_row, to_row

# Seconds to wait for a Dask scheduler to answer.
CONNECT_TIMEOUT = 5


def configure(parser: ArgumentParser) -> None:
    flags.add_settings(parser, SWEEPABLE)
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


def _plotter(path: Path) -> Callable[[list[Point]], bytes]:
    """Check the extension now, and draw later. Matplotlib is imported only if there is a plot."""
    from da_lab.figures.with_matplotlib import FIGURE_FORMATS, render
    from da_lab.scenes.sweep import sweep_scene

    if (extension := path.suffix[1:].lower()) not in FIGURE_FORMATS:
        raise InputError(f"--plot must end in one of .{', .'.join(FIGURE_FORMATS)}, not {path.name!r}.")
    return lambda points: render(
        sweep_scene(points), extension, "column", f"A sweep of {len(points)} settings"
    )


def run(args: Namespace) -> int:
    wanted = grid(flags.given_settings(args))
    for path in (args.out, args.plot):
        flags.check_destination(path)
    draw = _plotter(args.plot) if args.plot else None
    points = {point.settings: point for point in read_sheet(args.out, from_row)}
    order = list(dict.fromkeys([*points, *wanted] if points.keys() - set(wanted) else wanted))
    missing = [settings for settings in wanted if settings not in points or points[settings].error]
    if kept := len(wanted) - len(missing):
        print(f"Resuming: {kept} of {len(wanted)} settings are in {args.out} already.", file=sys.stderr)
    if missing:
        pool = local_pool(args.processes) if args.scheduler is None else _cluster(args.scheduler)
        with pool as executor, tqdm(total=len(wanted), initial=kept, unit="setting") as bar:
            for point in sweep(missing, executor):
                points[point.settings] = point
                write_atomically(args.out, sheet_bytes(to_row(points[one]) for one in order if one in points))
                if point.error:
                    bar.write(f"Failed: {point.settings.problem}: {point.error}", file=sys.stderr)
                bar.update()
    failed = sum(bool(points[settings].error) for settings in wanted)
    print(f"{args.out} has {len(wanted) - failed} of {len(wanted)} settings solved.")
    if failed:
        print(f"{failed} failed; run the same command to try them again.", file=sys.stderr)
    if draw:
        write_atomically(args.plot, draw([points[settings] for settings in wanted]))
        print(f"Wrote {args.plot}")
    return 1 if failed else 0
