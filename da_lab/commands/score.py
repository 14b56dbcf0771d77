"""Give the exact cost of a controller file, or of a table of x0 and f1.

A table may be text (CSV, or lists from MATLAB, R, Mathematica or Python), .xlsx, .npy, .npz or .mat.
A run file gives the cost of its last mapping. Nothing in a file is executed.
"""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from da_lab.formats.reading import MOST_BYTES, read_file
from da_lab.scoring import score
from da_lab.text import known_decimals, with_error


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    for name, default in (("k", 0.2), ("sigma", 5)):
        parser.add_argument(f"--{name}", metavar="X", help=f"default: the file's, or else {default}")
    parser.add_argument("--column", metavar="f1|u1", help="what a table's second column holds; u1 is f1 − x0")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: Namespace) -> int:
    scored = score(
        read_file(args.file, MOST_BYTES), args.file.name, k=args.k, sigma=args.sigma, column=args.column
    )
    if args.json:
        print(json.dumps(scored.summary()))
        return 0
    result = scored.result
    print(f"{scored.name}, at k = {scored.problem.k:g} and σ = {scored.problem.sigma:g}")
    print("cost", with_error(known_decimals(result.cost, result), result))
    if result.side_rms is not None:
        print(f"side RMS {result.side_rms:.6g}")
    for note in scored.notes:
        print(note)
    return 0
