"""Draw or convert a run saved by `da-lab solve --save-run` or by the page.

The extension of --out chooses the format: pdf, svg, png, gif, html, csv, npz, mat, json for
the controller file, or py for a script that redraws the figure. Several runs are overlaid.
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from tqdm import tqdm

from da_core import InputError, Limit
from da_lab.commands import flags, outputs
from da_lab.commands.terminal import print_error
from da_lab.exports.drawing import DRAWING_FORMATS
from da_lab.exports.export import Export
from da_lab.exports.together import overlays_of
from da_lab.figures.paper import check_maths
from da_lab.figures.style import AUTO, LEGENDS, Style
from da_lab.formats.reading import read_file
from da_lab.formats.runs.archive import MAX_FILE_BYTES
from da_lab.runs.files import read_run
from da_lab.runs.study import outcome
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.context import PlotContext


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("runs", type=Path, nargs="+", metavar="RUN")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE")
    plots = ", ".join(name for name, plot in PLOTS.items() if plot.exported)
    parser.add_argument(
        "--plot", help=f"a controller by name (default: the first), {plots}; for CSV, a controller or history"
    )
    parser.add_argument("--frame", metavar="N", help="from 0; default: the last")
    flags.add_size(parser, "column")
    parser.add_argument("--half", action="store_true", help="draw only the positive half")
    flags.add_credit(parser)
    _add_style(parser)


def _add_style(parser: ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the look of a figure", "In a text, $…$ is maths, as in Matplotlib."
    ).add_argument
    for name in "xy":
        add(
            f"--{name}lim",
            nargs=2,
            metavar=("LOW", "HIGH"),
            help=f"the {name} axis's ends; either may be {AUTO}",
        )
    add("--title", metavar="TEXT")
    for name in "xy":
        add(f"--{name}label", metavar="TEXT")
    add("--legend", metavar="PLACE", help=", ".join(LEGENDS))
    add(
        "--label",
        action="append",
        dest="labels",
        metavar="TEXT",
        help="renames the legend's next entry; may be repeated",
    )
    add("--font-size", metavar="POINTS", help="default: by --size")
    add("--black-and-white", action="store_true", help="dashes and greys in place of colours")


def _read_run_file(path: Path, frame: str | None, name_file: bool) -> PlotContext:
    """Read a run file at `frame`, by default its last. With `name_file`, an error starts with the path."""
    content = read_file(path, MAX_FILE_BYTES)
    try:
        settings, frames = read_run(content)
        index = -1 if frame is None else Limit("frame", 0, len(frames) - 1, whole=True).check(frame)
    except InputError as error:
        raise InputError(f"{path}: {error}" if name_file else str(error)) from None
    return PlotContext(settings, frames, int(index))


def run(args: Namespace) -> int:
    outputs.check([args.out], args.runs)
    extension, several = args.out.suffix[1:].lower(), len(args.runs) > 1
    if several and extension not in DRAWING_FORMATS:
        raise InputError(
            f"Several runs can be overlaid in {', '.join(DRAWING_FORMATS)}, not in {extension!r:.40}."
        )
    check_maths(style := Style.read(vars(args)))
    runs = [(path.name, _read_run_file(path, args.frame, several)) for path in args.runs]
    overlays = overlays_of(runs, args.plot)
    first, credit = runs[0][1], flags.given_credit(args)
    export = Export(
        first, extension, args.plot, args.size, args.half, credit, overlays, style, warn=print_error
    )
    studies = tqdm(export.studies, disable=None if len(export.studies) > 1 else True, leave=False)
    export = export.with_outcomes({study: outcome(study) for study in studies})
    with tqdm(total=100, disable=export.format != "gif", bar_format="{percentage:3.0f}% {bar:20}") as bar:
        content = export.content(lambda share: bar.update(round(100 * share) - bar.n))
    return outputs.save([(args.out, lambda: content)], sys.stdout)
