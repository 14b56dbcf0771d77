"""Give the exact cost of a controller file, or of a table of x0 and f1.

A table may be text (CSV, or lists from MATLAB, R, Mathematica or Python), .xlsx, .npy, .npz or .mat.
A run file gives the cost of its last mapping. Nothing in such a file is executed.

The controllers of a problem file are scored again on that problem. Give it with --problem-file, or name an
example with --problem; a file that was made from an example finds it without that.
"""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from da_core import InputError
from da_lab.commands import flags
from da_lab.formats.reading import MAX_BYTES, read_file
from da_lab.problems import offered_kinds
from da_lab.scoring.builtin import BuiltinScore, score


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    for name, default in (("k", 0.2), ("sigma", 5)):
        parser.add_argument(f"--{name}", metavar="X", help=f"default: the file's, or else {default}")
    parser.add_argument("--column", metavar="f1|u1", help="what a table's second column holds; u1 is f1 − x0")
    flags.add_problem(parser, "the one that the file is for")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: Namespace) -> int:
    if args.problem_file and args.problem is not None:
        raise InputError("--problem does not go with --problem-file.")
    scored = score(
        read_file(args.file, MAX_BYTES),
        args.file.name,
        k=args.k,
        sigma=args.sigma,
        column=args.column,
        kinds=offered_kinds(args.problem_file),
        problem_name=args.problem,
        parameters=flags.given_parameters(args),
    )
    if isinstance(scored, BuiltinScore) and (args.problem_file or args.set):
        raise InputError(
            f"{args.file.name} is for a built-in problem, so --problem-file and --set do not go with it."
        )
    print(json.dumps(scored.summary()) if args.json else "\n".join(scored.report()))
    return 0
