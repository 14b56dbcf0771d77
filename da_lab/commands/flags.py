"""The flags that several commands share."""

from argparse import ArgumentParser, Namespace
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from da_core import METHODS, InputError
from da_lab.commands.terminal import uninterrupted
from da_lab.formats.credit import Credit
from da_lab.problems import BUILTIN
from da_lab.problems.kind import Kind
from da_lab.problems.setting import Setting, in_force
from da_lab.settings import misplaced, table


def add_setting(parser: ArgumentParser, setting: Setting, has_default: bool = True) -> None:
    span = f"{setting.limit.low:.10g} to {setting.limit.high:.10g}"
    default = f"; default {setting.default:g}" if has_default else ""
    parser.add_argument(
        f"--{setting.name}", dest=setting.name, metavar="X", help=f"{setting.meaning} ({span}{default})"
    )


def add_size(parser: ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--size",
        default=default,
        metavar="column|wide|slide",
        help=f"one column, two, or a slide; default {default}",
    )


def add_settings(parser: ArgumentParser, kinds: Sequence[Kind] = BUILTIN) -> None:
    names = "|".join(kind.name for kind in kinds)
    parser.add_argument("--problem", metavar=names, help="default: the first that has the settings given")
    settings = table(kinds)
    for setting in settings.values():
        add_setting(parser, setting, setting in in_force([*settings.values()], {}))
    parser.add_argument(
        "--method", metavar="|".join(METHODS), help="all but the first are parts of it, to compare with"
    )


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


def figure_format(plot: Path, size: str) -> str:
    """The format that --plot asks for, checked with its size. It imports Matplotlib, which is slow."""
    with uninterrupted():
        from da_lab.figures.paper import canvas
        from da_lab.figures.with_matplotlib import FIGURE_FORMATS

    if (extension := plot.suffix[1:].lower()) not in FIGURE_FORMATS:
        raise InputError(f"--plot must end in one of {', '.join(FIGURE_FORMATS)}, not {plot.name!r:.40}.")
    with canvas(size):
        return extension


def add_credit(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--author", action="append", default=[], metavar="NAME", help="for a controller file; may be repeated"
    )
    parser.add_argument(
        "--ai-assistance", default="", metavar="TEXT", help="for that file: what AI tools did, if anything"
    )


def given_credit(args: Namespace) -> Credit:
    return Credit(args.author, args.ai_assistance)
