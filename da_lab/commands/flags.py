"""The flags that several commands share."""

import math
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from da_core import InputError, Result
from da_core.annealing import METHODS
from da_lab.settings import PROBLEMS, TABLE


def add_settings(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--problem", metavar="|".join(PROBLEMS), help="--lambda or --side-rms implies the second"
    )
    for name, setting in TABLE.items():
        span = f"{setting.limit.low:.10g} to {setting.limit.high:.10g}"
        default = "" if name == "side-rms" else f"; default {setting.default:g}"
        parser.add_argument(f"--{name}", dest=name, metavar="X", help=f"{setting.meaning} ({span}{default})")
    parser.add_argument("--method", metavar="|".join(METHODS), help="the last two are deliberately weaker")


def add_problem_file(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--problem-file",
        type=Path,
        metavar="FILE.py",
        help="a problem of your own; the file is run as Python",
    )


def given_settings(args: Namespace) -> dict[str, Any]:
    """The flags of `add_settings` that were given, still as text."""
    given = {
        name: value for name in ("problem", *TABLE, "method") if (value := getattr(args, name)) is not None
    }
    side = [f"--{name}" for name in ("lambda", "side-rms") if name in given]
    if len(side) == 2:
        raise InputError("Give --lambda or --side-rms, not both.")
    if side and given.setdefault("problem", PROBLEMS[1]) == PROBLEMS[0]:
        raise InputError(f"{side[0]} belongs to --problem {PROBLEMS[1]}.")
    return given


def check_destination(path: Path | None) -> None:
    """Refuse a hopeless place now, rather than after the computation."""
    if path is None:
        return
    try:
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder.")
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def add_author(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--author", action="append", default=[], metavar="NAME", help="for a controller file; may be repeated"
    )


def known_digits(value: float | None, result: Result) -> str:
    """A cost with as many decimals as the result's error estimate supports."""
    digits = min(max(-math.floor(math.log10(max(result.error_estimate, 1e-300))), 1), 12)
    return f"{value:.{digits}f}"
