"""The flags that several commands share."""

import sys
from argparse import ArgumentParser, Namespace
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from da_core import METHODS, InputError
from da_lab.commands.terminal import uninterrupted
from da_lab.formats.controllers.credit import Credit
from da_lab.problems import BUILTIN, offered_kinds
from da_lab.problems.kind import Kind
from da_lab.problems.setting import Setting, in_force, require_parameters
from da_lab.settings import kind_for, misplaced, table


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


def add_settings(parser: ArgumentParser) -> None:
    names = "|".join(kind.name for kind in BUILTIN)
    parser.add_argument(
        "--problem",
        metavar=f"{names}|EXAMPLE",
        help="default: the first that has the settings given; da-lab examples lists the examples",
    )
    add_problem_file(parser)
    add_parameters(parser)
    settings = table()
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


def add_parameters(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=X",
        help="a parameter of a problem file or an example; may be repeated",
    )


def given_parameters(args: Namespace) -> dict[str, str]:
    """Those of --set. The default problem's flags stand in for it, if there are parameters of those names."""
    values = {s.name: x for s in BUILTIN[0].settings if (x := getattr(args, s.name)) is not None}
    for assignment in args.set:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set takes NAME=X, such as k=0.3, not {assignment!r:.40}.")
        if values.setdefault(name, value) != value:
            raise InputError(f"{name!r:.40} is given two values.")
    return values


def sources(args: Namespace) -> list[Path]:
    """The problem file, and every module that is loaded: it may have imported its neighbours."""
    if args.problem_file is None:
        return []
    names = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
    return [*(Path(name) for name in names if isinstance(name, str)), args.problem_file]


def given_problem(args: Namespace) -> tuple[dict[str, Any], Sequence[Kind]]:
    """The settings of `add_settings`, still as text, and the kinds that read them."""
    given = _given_settings(args)
    if args.problem_file and ("problem" in given or kind_for(given) is not BUILTIN[0]):
        raise InputError("--problem and the settings that imply one do not go with --problem-file.")
    kinds = offered_kinds(args.problem_file)
    if not (kind := kind_for(given, kinds)).source:
        if args.set:
            raise InputError(
                "--set gives a parameter, so it needs --problem-file, or an example as --problem."
            )
        return given, kinds
    values = given_parameters(args)
    others = [setting.name for setting in table().values() if setting.group and setting.name in given]
    require_parameters([*values, *others], kind.source, [setting.name for setting in kind.settings])
    return given | values, kinds


def _given_settings(args: Namespace) -> dict[str, Any]:
    """The flags that stand for the built-in problems' settings, as far as they were given."""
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
