"""Draw or convert a run saved by `da-lab solve --save-run` or by the page.

The extension of --out chooses the format: pdf, svg, png, gif, html, csv, npz, mat, or json for
the controller file.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from tqdm import tqdm

from da_core import Limit
from da_lab.commands import flags
from da_lab.exports.export import Export
from da_lab.figures.with_matplotlib import SIZES
from da_lab.formats.atomic import write_atomically
from da_lab.formats.reading import read_file
from da_lab.formats.run_file import MOST_BYTES
from da_lab.saved_runs import read_run
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.shown import Shown


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE")
    plots = ", ".join(name for name, plot in PLOTS.items() if plot.exported)
    parser.add_argument(
        "--plot", help=f"a controller by name (default: the first), {plots}; for CSV, a controller or history"
    )
    parser.add_argument("--frame", metavar="N", help="from 0; default: the last")
    parser.add_argument(
        "--size", default="column", metavar="|".join(SIZES), help="one column, two, or a slide"
    )
    parser.add_argument("--half", action="store_true", help="draw only the positive half")
    flags.add_author(parser)


def run(args: Namespace) -> int:
    flags.check_destination(args.out)
    settings, frames = read_run(read_file(args.run, sum(MOST_BYTES.values())))
    frame = (
        -1 if args.frame is None else int(Limit("frame", 0, len(frames) - 1, whole=True).check(args.frame))
    )
    shown, extension = Shown(settings, frames, frame), args.out.suffix[1:].lower()
    export = Export(shown, extension, args.plot, args.size, args.half, args.author)
    with tqdm(total=100, disable=export.format != "gif", bar_format="{percentage:3.0f}% {bar:20}") as bar:
        content = export.content(lambda share: bar.update(round(100 * share) - bar.n))
    write_atomically(args.out, content)
    print(f"Wrote {args.out}")
    return 0
