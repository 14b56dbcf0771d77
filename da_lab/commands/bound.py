"""Give a cost that no controller for Witsenhausen's problem can beat.

It is the best of the published bounds and a genie-aided one, which is derived here and not peer reviewed.
"""

import json
import sys
from argparse import ArgumentParser, Namespace
from typing import Any

from tqdm import tqdm

import da_core
from da_core import GenieBound
from da_lab.commands import flags
from da_lab.problems import BUILTIN
from da_lab.problems.bounds import DERIVED, PUBLISHED, best_in_words
from da_lab.text import rounded_down

KIND = BUILTIN[0]


def configure(parser: ArgumentParser) -> None:
    for setting in KIND.settings:
        flags.add_setting(parser, setting)
    parser.add_argument(
        "--points", metavar="N", help="the size of the window, from 2 to 7 (default 5); 7 can take minutes"
    )
    parser.add_argument(
        "--json", action="store_true", help="print JSON, with the window, in place of the table"
    )


def _summary(problem: da_core.Witsenhausen, found: GenieBound) -> dict[str, Any]:
    """The object that --json prints."""
    costs = {name: getattr(found, name) for name in ("bound", "published", "derived")}
    window = {name: getattr(found, name) for name in ("offsets", "weights", "share", "spread", "floor")}
    return KIND.values(problem) | costs | {"window": window, "note": f'"derived" is {DERIVED}.'}


def _report(found: GenieBound) -> list[str]:
    """The lines that are printed without --json."""
    rows = {
        "bound": best_in_words(found),
        "published": f"{rounded_down(found.published)} ({PUBLISHED})",
        "genie-aided": f"{rounded_down(found.derived)} ({DERIVED})",
        "  offsets": "  ".join(f"{x:z7.4f}" for x in found.offsets),
        "  weights": "  ".join(f"{w:7.4f}" for w in found.weights),
        "  covers": f"{rounded_down(100 * found.share)}% of the source, at a cost of at least "
        f"{rounded_down(found.floor)}",
    }
    return [f"{label:12} {text}" for label, text in rows.items()]


def run(args: Namespace) -> int:
    problem, size = KIND.problem(vars(args)), {} if args.points is None else {"points": args.points}
    with tqdm(
        total=1.0, leave=False, disable=not sys.stderr.isatty(), bar_format="{percentage:3.0f}% {bar:20}"
    ) as bar:
        found = da_core.genie_bound(problem, progress=lambda done: bar.update(done - bar.n), **size)
    print(json.dumps(_summary(problem, found)) if args.json else "\n".join(_report(found)))
    return 0
