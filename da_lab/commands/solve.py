"""Anneal one setting, print the result, and write the controller."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from tqdm import tqdm

import da_core
from da_core import Frame, InputError, Result
from da_core.baselines import gain_over
from da_core.files.atomic import write_atomically
from da_lab.commands import flags
from da_lab.figures.labels import counted, describe, estimated_cost, written
from da_lab.files.controllers import controller_json
from da_lab.files.run_file import run_bytes
from da_lab.own.problem_file import load
from da_lab.own.settings import AnySettings, OwnSettings
from da_lab.published import published_costs
from da_lab.settings import Settings


def configure(parser: ArgumentParser) -> None:
    flags.add_settings(parser)
    flags.add_problem_file(parser)
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=X",
        help="a parameter of that file; may be repeated",
    )
    parser.add_argument("--out", type=Path, metavar="FILE.json", help="write the controller file")
    flags.add_author(parser)
    parser.add_argument(
        "--save-run", type=Path, metavar="RUN", help="write every frame, for export or the page"
    )


def _settings(args: Namespace) -> AnySettings:
    given = flags.given_settings(args)
    if args.problem_file is None:
        if args.set:
            raise InputError("--set gives a parameter of a problem file, so it needs --problem-file.")
        return Settings.parse(given)
    if "problem" in given:
        raise InputError("--problem, --lambda and --side-rms do not go with --problem-file.")
    values: dict[str, str] = {name: given[name] for name in ("k", "sigma") if name in given}
    for assignment in args.set:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set takes NAME=X, such as k=0.3, not {assignment!r:.40}.")
        if values.setdefault(name, value) != value:
            raise InputError(f"{name!r:.40} is given two values.")
    file = load(args.problem_file)
    return OwnSettings.parse(file, given | file.checked(values))


def _watch(settings: AnySettings, keep: bool) -> list[Frame]:
    """Run with a progress bar on a terminal, and a line for each transition anywhere."""
    frames: list[Frame] = []
    with tqdm(total=1.0, disable=None, leave=False, bar_format="{percentage:3.0f}% {bar:20} {desc}") as bar:
        for frame in settings.frames():
            size = f"steps {frame.steps:<4g}" if frame.policy else f"models {frame.models:<3}"
            state = f"T = {frame.temperature:<9.4g} J = {frame.cost:<9.5g} {size}"
            bar.set_description_str(state, refresh=False)
            bar.update(min(frame.progress, 1.0) - bar.n)
            if frame.transition or not frames:
                bar.write(f"{frame.progress:4.0%}  {state}  {frame.cause}".rstrip(), file=sys.stderr)
            frames[len(frames) if keep else 0 :] = [frame]
    return frames


def _report(problem: da_core.BuiltinProblem, last: Frame, result: Result) -> list[tuple[str, str]]:
    rows = [
        ("cost", f"{flags.known_digits(result.cost, result)} (error estimate {result.error_estimate:.1g})"),
        ("  control", flags.known_digits(result.control_cost, result)),
        ("  estimation", flags.known_digits(result.estimation_cost, result)),
        ("steps", f"{result.steps:g}" if result.steps else "none within 5σ"),
    ]
    if isinstance(problem, da_core.SideChannel):
        rows.append(("side RMS", f"{result.side_rms:.6g} (power {result.side_power:.6g})"))
        if problem.lam is not None:
            rows.append(("cost + λ·power", flags.known_digits(last.objective, result)))
        elif result.lam is not None:
            rows.append(("implied λ", f"{result.lam:.3g}"))
    linear = da_core.linear_cost(problem)
    rows.append(("best linear", f"{linear:.6g} (ours is {gain_over(linear, last.objective):.1%} lower)"))
    rows.append(("one step", f"{da_core.one_step_cost(problem):.6g}"))
    if bound := da_core.lower_bound(problem):
        rows.append(("lower bound", f"{bound:.6g}"))
    return rows + [("published", f"{cost} ({source})") for cost, _, source in published_costs(problem)]


def _own_report(settings: OwnSettings, last: Frame, result: Result) -> list[tuple[str, str]]:
    rows = [
        ("problem", describe(settings)),
        ("cost", f"{estimated_cost(result)} (error estimate {result.error_estimate:.1g})"),
    ]
    for mapping in last.mappings:
        kind = "a conditional mean" if mapping.models is None else counted(len(mapping.models), "local model")
        rows.append((written(mapping), kind))
    return rows


def run(args: Namespace) -> int:
    settings = _settings(args)
    for path in (args.out, args.save_run):
        flags.check_destination(path)
    frames = _watch(settings, keep=args.save_run is not None)
    result = frames[-1].result
    assert result is not None
    if isinstance(settings, OwnSettings):
        rows = _own_report(settings, frames[-1], result)
    else:
        rows = _report(settings.problem, frames[-1], result)
    for label, text in rows:
        print(f"{label:15} {text}")
    if args.out:
        write_atomically(args.out, controller_json(settings, frames[-1], args.author))
        print(f"Wrote {args.out}")
    if args.save_run:
        write_atomically(args.save_run, run_bytes(settings, frames))
        print(f"Wrote {args.save_run}")
    return 0
