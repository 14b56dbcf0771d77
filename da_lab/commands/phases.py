"""Find where Witsenhausen's problem changes phase: the temperatures at which the lowest structure changes.

Each structure is followed through T with no trial moves, so the answer depends on no cooling rate or seed.
"""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import da_core
from da_core import Crossing, PhaseDiagram
from da_lab.commands import flags, outputs
from da_lab.problems import BUILTIN
from da_lab.problems.witsenhausen import structure_in_full

KIND = BUILTIN[0]


def configure(parser: ArgumentParser) -> None:
    for setting in KIND.settings:
        flags.add_setting(parser, setting)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw F* against T, as pdf, svg or png")
    flags.add_size(parser, "wide")


def _summary(problem: da_core.Witsenhausen, diagram: PhaseDiagram) -> dict[str, Any]:
    """The object that --json prints."""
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


def _crossing_line(crossing: Crossing) -> str:
    where = f"gradual, near {crossing.temperature:g}" if crossing.gradual else f"T = {crossing.temperature:g}"
    return f"  {where:22} {structure_in_full(crossing.before)} → {structure_in_full(crossing.after)}"


def _report(diagram: PhaseDiagram) -> list[str]:
    """The lines that are printed without --json."""
    span = f"from T = {diagram.hottest:.2g} down to {diagram.coldest:.2g}"
    lines = [f"The lowest structure changes, {span}:", *map(_crossing_line, diagram.crossings)]
    if not diagram.crossings:
        lines = [
            f"No crossing: the lowest structure is {structure_in_full(diagram.branches[0].steps)}, {span}."
        ]
    if melting := [branch for branch in diagram.branches if branch.melts_at]:
        lines.append("When heated without trial moves:")
        lines += [
            f"  {f'above T = {b.melts_at:g}':22} the branch of {structure_in_full(b.steps)} melts"
            for b in melting
        ]
    return lines


def _figure(problem: da_core.Witsenhausen, diagram: PhaseDiagram, extension: str, size: str) -> bytes:
    # Matplotlib takes half as long to import as the diagram takes to compute.
    from da_lab.figures.with_matplotlib import render
    from da_lab.scenes.phases.branches import diagram_scene

    title = f"{KIND.title}, k = {problem.k:g}, σ = {problem.sigma:g}: the branches"
    return render(diagram_scene(KIND, diagram), extension, size, title)


def run(args: Namespace) -> int:
    problem = KIND.problem(vars(args))
    outputs.check([args.plot])
    extension = flags.figure_format(args.plot, args.size) if args.plot else ""
    diagram = da_core.phase_diagram(problem)
    print(json.dumps(_summary(problem, diagram)) if args.json else "\n".join(_report(diagram)))
    figure = args.plot, lambda: _figure(problem, diagram, extension, args.size)
    return outputs.save([figure], sys.stderr if args.json else sys.stdout)
