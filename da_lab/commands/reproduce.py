"""Recompute the paper's Tables I and II, and draw its Figures 2, 3 and 4 from our runs."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

import da_core
from da_core import Frame, InputError
from da_lab.figures.with_matplotlib import render
from da_lab.formats.atomic import write_atomically
from da_lab.formats.controller import controller_bytes
from da_lab.pool import local_pool
from da_lab.problems.published import PAPER, TABLE_I, TABLE_II, published_costs
from da_lab.scenes.mappings import mapping
from da_lab.scenes.phases import strip
from da_lab.scenes.randomness import deviation
from da_lab.scenes.scene import Panels, on_common_axes
from da_lab.scenes.shown import Shown
from da_lab.settings import Settings

RUNS = {f"rms{row.rms:g}": da_core.SideChannel(side_rms=row.rms) for row in TABLE_II[::-1]}
PLAIN = {"k0.2": da_core.Witsenhausen(0.2), "k0.63": da_core.Witsenhausen(0.63)}
# Table I's two-step row, with the levels that Lee, Lau and Ho (2001) give for it.
TWO_STEPS = da_core.Policy(da_core.PiecewiseAffine.odd([6.41], [3.168, 9.048], [0, 0]))

Runs = Mapping[str, Sequence[Frame]]


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("reproduction"), metavar="DIR", help="default: reproduction"
    )


def _frames(problem: da_core.BuiltinProblem) -> list[Frame]:
    return list(Settings(problem).frames())


def tables(runs: Runs) -> str:
    (paper,) = published_costs(PLAIN["k0.63"])
    benchmark, last = PLAIN["k0.2"], runs["k0.2"][-1]
    ours = [
        da_core.linear_cost(benchmark),
        da_core.one_step_cost(benchmark),
        da_core.evaluate(benchmark, TWO_STEPS).cost,
    ]
    lines = [f"Published figures are from {PAPER}.", "", "## Table I: k = 0.2, σ = 5", ""]
    lines += ["| Solution | Published | Recomputed |", "|---|---|---|"]
    for place, (cost, label, _) in enumerate(TABLE_I):
        lines.append(
            f"| {label} | {cost} | {f'{ours[place]:.12f}' if place < len(ours) else 'mapping not given'} |"
        )
    lines += [f"| Ours, {last.steps:g} steps within 5σ | | {last.cost:.12f} |", ""]
    lines += [
        f"At k = 0.63: published {paper.cost}, ours {runs['k0.63'][-1].cost:.12f}.",
        "",
    ]
    lines += ["## Table II: the side channel, k = 0.2, σ = 5", ""]
    lines += [
        "| RMS of U2 | Linear, published | Linear, recomputed | [7], published | Paper, published | Ours |",
        "|---" * 6 + "|",
    ]
    for row in TABLE_II:
        name = f"rms{row.rms:g}"
        lines.append(
            f"| {row.rms} | {row.linear:.3f} | {da_core.linear_cost(RUNS[name]):.3f} | "
            f"{row.earlier:.3f} | {row.paper:.3f} | {runs[name][-1].cost:.6f} |"
        )
    return "\n".join(lines) + "\n"


def _shown(runs: Runs, name: str) -> Shown:
    return Shown(Settings((RUNS | PLAIN)[name]), runs[name])


def _figure_3(runs: Runs) -> Panels:
    shown = _shown(runs, "k0.63")
    scenes = [replace(scene, title="") for scene in (mapping(shown, 0).half(), deviation(shown))]
    return Panels(scenes, f"$k$ = 0.63, $σ$ = 5, $J$ = {shown.frame.cost:.6f}")


def _figure_4(runs: Runs) -> Panels:
    rows = {row.rms: _shown(runs, f"rms{row.rms:g}") for row in TABLE_II[1:]}
    upper = [
        replace(mapping(shown, 0), title=f"RMS {rms}, $J$ = {shown.frame.cost:.4f}")
        for rms, shown in rows.items()
    ]
    lower = on_common_axes([replace(mapping(shown, 1), title="") for shown in rows.values()])
    return Panels([*upper, *lower], columns=len(rows))


def write_all(runs: Runs, folder: Path) -> None:
    write_atomically(folder / "tables.md", tables(runs).encode())
    figures = {2: strip(_shown(runs, "k0.2")).half(), 3: _figure_3(runs), 4: _figure_4(runs)}
    for number, panels in figures.items():
        for extension in ("pdf", "png"):
            content = render(panels, extension, "wide", f"Our Figure {number} of {PAPER}")
            write_atomically(folder / f"figure{number}.{extension}", content)
    for name, problem in (RUNS | PLAIN).items():
        result = runs[name][-1].result
        assert result is not None
        write_atomically(folder / f"controller-{name}.json", controller_bytes(problem, result))


def run(args: Namespace) -> int:
    try:
        args.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {args.out}: {error.strerror}.") from None
    problems = RUNS | PLAIN
    with local_pool() as pool:
        runs = dict(
            zip(
                problems,
                tqdm(pool.map(_frames, problems.values()), total=len(problems), unit="run"),
                strict=True,
            )
        )
    write_all(runs, args.out)
    print(f"{tables(runs)}\nWrote the tables, figures and controllers to {args.out}")
    return 0
