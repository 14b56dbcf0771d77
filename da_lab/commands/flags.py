"""The flags that several commands share."""

from argparse import ArgumentParser, Namespace
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from da_core import METHODS, InputError
from da_lab.problems import BUILTIN
from da_lab.problems.kind import Kind
from da_lab.problems.setting import in_force
from da_lab.settings import misplaced, table


def add_settings(parser: ArgumentParser, kinds: Sequence[Kind] = BUILTIN) -> None:
    names = "|".join(kind.name for kind in kinds)
    parser.add_argument("--problem", metavar=names, help="default: the first that has the settings given")
    settings = table(kinds)
    for name, setting in settings.items():
        span = f"{setting.limit.low:.10g} to {setting.limit.high:.10g}"
        default = f"; default {setting.default:g}" if setting in in_force([*settings.values()], {}) else ""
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
    settings = table()
    given = {
        name: x for name in ("problem", *settings, "method") if (x := getattr(args, name, None)) is not None
    }
    groups = defaultdict(list)
    for name, setting in settings.items():
        if name in given and setting.group:
            groups[setting.group].append(f"--{name}")
    for alternatives in groups.values():
        if len(alternatives) > 1:
            raise InputError(f"Give {' or '.join(alternatives)}, not both.")
    for name, owner in misplaced(given).items():
        raise InputError(f"--{name} belongs to --problem {owner}.")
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
