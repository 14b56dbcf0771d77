"""The flags that several commands share. `add_…` declares flags, and `given_…` reads their values."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from da_core import METHODS, InputError
from da_lab.commands.terminal import deferred_interrupt
from da_lab.formats.controllers.credit import Credit
from da_lab.problems import BUILTIN, offered_kinds
from da_lab.problems.kind import Kind
from da_lab.problems.setting import Setting, active_settings, require_parameters
from da_lab.settings import kind_for, misplaced, settings_by_name


def add_setting(parser: ArgumentParser, setting: Setting, has_default: bool = True) -> None:
    span = f"{setting.limit.low:.10g} to {setting.limit.high:.10g}"
    default = f"; default {setting.default:g}" if has_default else ""
    parser.add_argument(
        f"--{setting.name}", dest=setting.name, metavar="X", help=f"{setting.meaning} ({span}{default})"
    )


def add_size(parser: ArgumentParser, default: str) -> None:
    meaning = f"one column, two, or a slide; default {default}"
    parser.add_argument("--size", default=default, metavar="column|wide|slide", help=meaning)


def add_settings(parser: ArgumentParser) -> None:
    """Add every flag that decides a run: the problem, its settings, the schedule and the method."""
    add_problem(parser, "the first that has the settings given")
    settings = settings_by_name()
    for setting in settings.values():
        add_setting(parser, setting, setting in active_settings([*settings.values()], {}))
    parser.add_argument(
        "--method", metavar="|".join(METHODS), help="all but the first are parts of it, to compare with"
    )


def add_problem_file(parser: ArgumentParser) -> None:
    meaning = "a problem of your own; the file is run as Python"
    parser.add_argument("--problem-file", type=Path, metavar="FILE.py", help=meaning)


def add_problem(parser: ArgumentParser, default: str) -> None:
    """Add --problem, --problem-file and --set. `default` tells the help which problem is taken otherwise."""
    names = "|".join(kind.name for kind in BUILTIN)
    meaning = f"default: {default}; da-lab examples lists the examples"
    parser.add_argument("--problem", metavar=f"{names}|EXAMPLE", help=meaning)
    add_problem_file(parser)
    meaning = "a parameter of a problem file or an example; may be repeated"
    parser.add_argument("--set", action="append", default=[], metavar="NAME=X", help=meaning)


def given_parameters(args: Namespace) -> dict[str, str]:
    """The values of --set, by name. --k and --sigma count as parameters of those names."""
    values = {s.name: x for s in BUILTIN[0].settings if (x := getattr(args, s.name)) is not None}
    for assignment in args.set:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set takes NAME=X, such as k=0.3, not {assignment!r:.40}.")
        if values.setdefault(name, value) != value:
            raise InputError(f"{name!r:.40} is given two values.")
    return values


def source_files(args: Namespace) -> list[Path]:
    """The problem file and every loaded module, since it may import any. No output may replace these."""
    if args.problem_file is None:
        return []
    names = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
    return [*(Path(name) for name in names if isinstance(name, str)), args.problem_file]


def given_problem(args: Namespace) -> tuple[dict[str, Any], Sequence[Kind]]:
    """The settings that were given, still as text, and the kinds of problem that can parse them."""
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
    others = [
        setting.name for setting in settings_by_name().values() if setting.group and setting.name in given
    ]
    require_parameters([*values, *others], kind.source, [setting.name for setting in kind.settings])
    return given | values, kinds


def _given_settings(args: Namespace) -> dict[str, Any]:
    """The flags of the built-in problems that were given. Flags that contradict each other are refused."""
    settings = settings_by_name()
    given = {
        name: x for name in ("problem", *settings, "method") if (x := getattr(args, name, None)) is not None
    }
    for group in dict.fromkeys(setting.group for setting in settings.values() if setting.group):
        alternatives = [f"--{name}" for name in settings if name in given and settings[name].group == group]
        if len(alternatives) > 1:
            raise InputError(f"Give {' or '.join(alternatives)}, not both.")
    for name, owner in misplaced(given).items():
        raise InputError(f"--{name} belongs to --problem {owner}.")
    return given


def figure_format(plot: Path, size: str) -> str:
    """Check --plot and --size, and return the figure's format. This imports Matplotlib, which is slow."""
    with deferred_interrupt():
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
