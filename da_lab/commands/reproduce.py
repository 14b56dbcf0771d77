"""Recompute the paper's Tables I and II, and draw its Figures 2, 3 and 4 from our runs."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from tqdm import tqdm

import da_core
from da_core import Frame, InputError
from da_lab.commands import outputs
from da_lab.commands.terminal import print_error
from da_lab.figures.with_matplotlib import render
from da_lab.formats.controllers.leaderboard_json import controller_bytes
from da_lab.problems.published import PAPER, TABLE_I, TABLE_II, published_costs
from da_lab.runs.pool import WorkerDied, local_pool
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import mapping
from da_lab.scenes.controllers.randomness import deviation
from da_lab.scenes.phases.run_phases import strip
from da_lab.scenes.scene import Panels, on_common_axes
from da_lab.settings import Settings

# The problem of each run, by the run's name.
PROBLEMS: dict[str, da_core.BuiltinProblem] = {
    f"rms{row.rms:g}": da_core.SideChannel(side_rms=row.rms) for row in TABLE_II[::-1]
}
PROBLEMS |= {"k0.2": da_core.Witsenhausen(0.2), "k0.63": da_core.Witsenhausen(0.63)}
# Table I's two-step row, with the levels that Lee, Lau and Ho (2001) give for it.
TWO_STEPS = da_core.Policy(da_core.PiecewiseAffine.odd([6.41], [3.168, 9.048], [0, 0]))

Runs = Mapping[str, Sequence[Frame]]


class _FinishedRuns(dict[str, Sequence[Frame]]):
    """The frames of each run that finished, by name. Asking for a run that failed raises `InputError`."""

    def __missing__(self, name: str) -> Sequence[Frame]:
        raise InputError(f"it needs the run {name}, which failed.")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("reproduction"), metavar="DIR", help="default: reproduction"
    )


def _solve(problem: da_core.BuiltinProblem) -> list[Frame]:
    return list(Settings(problem).frames())


def tables(runs: Runs) -> str:
    """Tables I and II in Markdown, with the published costs beside ours."""
    (paper,) = published_costs(PROBLEMS["k0.63"])
    benchmark, last = PROBLEMS["k0.2"], runs["k0.2"][-1]
    baselines = [
        da_core.linear_cost(benchmark),
        da_core.one_step_cost(benchmark),
        da_core.evaluate(benchmark, TWO_STEPS).cost,
    ]
    lines = [f"Published figures are from {PAPER}.", "", "## Table I: k = 0.2, σ = 5", ""]
    lines += ["| Solution | Published | Recomputed |", "|---|---|---|"]
    for index, (cost, label, _) in enumerate(TABLE_I):
        recomputed = f"{baselines[index]:.12f}" if index < len(baselines) else "mapping not given"
        lines.append(f"| {label} | {cost} | {recomputed} |")
    lines += [f"| Ours, {last.steps:g} steps within 5σ | | {last.cost:.12f} |", ""]
    lines += [f"At k = 0.63: published {paper.cost}, ours {runs['k0.63'][-1].cost:.12f}.", ""]
    lines += ["## Table II: the side channel, k = 0.2, σ = 5", ""]
    lines += [
        "| RMS of U2 | Linear, published | Linear, recomputed | [7], published | Paper, published | Ours |",
        "|---" * 6 + "|",
    ]
    for row in TABLE_II:
        name = f"rms{row.rms:g}"
        lines.append(
            f"| {row.rms} | {row.linear:.3f} | {da_core.linear_cost(PROBLEMS[name]):.3f} | "
            f"{row.earlier:.3f} | {row.paper:.3f} | {runs[name][-1].cost:.6f} |"
        )
    return "\n".join(lines) + "\n"


def _context(runs: Runs, name: str) -> PlotContext:
    return PlotContext(Settings(PROBLEMS[name]), runs[name])


def _figure_2(runs: Runs) -> Panels:
    return strip(_context(runs, "k0.2")).half()


def _figure_3(runs: Runs) -> Panels:
    context = _context(runs, "k0.63")
    scenes = [replace(scene, title="") for scene in (mapping(context, 0).half(), deviation(context))]
    return Panels(scenes, f"$k$ = 0.63, $σ$ = 5, $J$ = {context.frame.cost:.6f}")


def _figure_4(runs: Runs) -> Panels:
    rows = {row.rms: _context(runs, f"rms{row.rms:g}") for row in TABLE_II[1:]}
    upper = [
        replace(mapping(context, 0), title=f"RMS {rms}, $J$ = {context.frame.cost:.4f}")
        for rms, context in rows.items()
    ]
    lower = on_common_axes([replace(mapping(context, 1), title="") for context in rows.values()])
    return Panels([*upper, *lower], columns=len(rows))


def _figure(number: int, extension: str, runs: Runs) -> bytes:
    panels = {2: _figure_2, 3: _figure_3, 4: _figure_4}[number](runs)
    return render(panels, extension, "wide", f"Our Figure {number} of {PAPER}")


def _controller_file(name: str, runs: Runs) -> bytes:
    result = runs[name][-1].result
    assert result is not None
    return controller_bytes(PROBLEMS[name], result)


# The function that makes each file. The controllers are saved first, since they are the costliest to lose.
FILES: dict[str, Callable[[Runs], bytes]] = {
    **{f"controller-{name}.json": partial(_controller_file, name) for name in PROBLEMS},
    "tables.md": lambda runs: tables(runs).encode(),
    **{f"figure{n}.{kind}": partial(_figure, n, kind) for n in (2, 3, 4) for kind in ("pdf", "png")},
}


def _content(name: str, runs: Runs) -> bytes:
    try:
        return FILES[name](runs)
    except InputError as error:
        raise InputError(f"Cannot make {name}: {error}") from None


def _solve_all() -> Runs:
    runs = _FinishedRuns()
    with local_pool() as pool:
        futures = {name: pool.submit(_solve, problem) for name, problem in PROBLEMS.items()}
        for name, future in tqdm(futures.items(), unit="run"):
            try:
                runs[name] = future.result()
            except (WorkerDied, MemoryError, OSError) as error:
                print_error(f"The run {name} failed. {error}")
    return runs


def run(args: Namespace) -> int:
    outputs.make_folder(args.out)
    outputs.check(args.out / name for name in FILES)
    runs = _solve_all()
    if len(runs) == len(PROBLEMS):
        print(tables(runs))
    code = outputs.save([(args.out / name, partial(_content, name, runs)) for name in FILES], None)
    print(f"Wrote {'the rest' if code else 'the tables, figures and controllers'} to {args.out}")
    return code
