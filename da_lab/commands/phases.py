"""Find where Witsenhausen's problem changes phase: the temperatures at which the lowest structure changes.

Each structure is followed through T with no trial moves, so the answer depends on no cooling rate or seed.
"""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import da_core
from da_core import Crossing, InputError, PhaseDiagram
from da_lab.commands import flags
from da_lab.formats.atomic import write_atomically
from da_lab.problems import BUILTIN
from da_lab.problems.witsenhausen import structure_of

KIND = BUILTIN[0]


def configure(parser: ArgumentParser) -> None:
    for setting in KIND.settings:
        flags.add_setting(parser, setting)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw F* against T, as pdf, svg or png")
    flags.add_size(parser, "wide")


def _document(problem: da_core.Witsenhausen, diagram: PhaseDiagram) -> dict[str, Any]:
    crossings = [
        {name: getattr(crossing, name) for name in ("temperature", "before", "after", "gradual")}
        for crossing in diagram.crossings
    ]
    branches = [
        {
            "steps": branch.steps,
            "melts_at": branch.melts_at,
            "temperatures": [frame.temperature for frame in branch.frames],
            "constrained_free_energies": [frame.constrained_free_energy for frame in branch.frames],
        }
        for branch in diagram.branches
    ]
    return KIND.values(problem) | {"crossings": crossings, "branches": branches}


def _row(crossing: Crossing) -> str:
    where = f"gradual, near {crossing.temperature:g}" if crossing.gradual else f"T = {crossing.temperature:g}"
    return f"  {where:22} {structure_of(crossing.before)} → {structure_of(crossing.after)}"


def _report(diagram: PhaseDiagram) -> list[str]:
    span = f"from T = {diagram.hottest:.2g} down to {diagram.coldest:.2g}"
    lines = [f"The lowest structure changes, {span}:", *map(_row, diagram.crossings)]
    if not diagram.crossings:
        lines = [f"No crossing: the lowest structure is {structure_of(diagram.branches[0].steps)}, {span}."]
    if melting := [branch for branch in diagram.branches if branch.melts_at]:
        lines.append("When heated without trial moves:")
        lines += [
            f"  {f'above T = {b.melts_at:g}':22} the branch of {structure_of(b.steps)} melts" for b in melting
        ]
    return lines


def run(args: Namespace) -> int:
    problem = KIND.problem(vars(args))
    if args.plot:
        # Matplotlib takes half as long to import as the diagram takes to compute.
        from da_lab.figures.with_matplotlib import FIGURE_FORMATS, render
        from da_lab.scenes.branches import diagram_scene

        flags.check_destination(args.plot)
        if (extension := args.plot.suffix[1:].lower()) not in FIGURE_FORMATS:
            raise InputError(
                f"--plot must end in one of {', '.join(FIGURE_FORMATS)}, not {args.plot.name!r:.40}."
            )
    diagram = da_core.phase_diagram(problem)
    print(json.dumps(_document(problem, diagram)) if args.json else "\n".join(_report(diagram)))
    if args.plot:
        title = f"{KIND.title}, k = {problem.k:g}, σ = {problem.sigma:g}: the branches"
        write_atomically(args.plot, render(diagram_scene(KIND, diagram), extension, args.size, title))
        print(f"Wrote {args.plot}", file=sys.stderr if args.json else sys.stdout)
    return 0
