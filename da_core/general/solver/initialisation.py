"""The state above every transition: the best single local model for each controller."""

from dataclasses import replace

import numpy as np

from da_core.general.numerics.grid import EVEN_WITHIN
from da_core.general.objective.forward_pass import Law, Passage
from da_core.general.objective.randomised_controller import Mixture, Models, Partition
from da_core.general.objective.sampled_objective import System
from da_core.general.problem.constraints import Tariff
from da_core.general.solver.preconditioner import Coordinates
from da_core.general.solver.relaxation import repriced

# Silence is a saddle wherever one controller signals to another, so descent starts from several
# mappings: each observation times a gain, as it is or in units of its own deviation.
GAINS = ((0.0, False), (1.0, False), (-0.5, False), (1.0, True), (0.1, True))
# The stiffness is unknown at first, by many orders of magnitude, so it is probed again and again,
# until that gains less than this share of the scale of the cost. Prices need more rounds to settle.
PROBES = (6, 24)
STEPS = 8
SETTLED = 1e-4
# A first price that is far too high silences an output for good. So while the best start leaves this share
# of some limit unused, the descents are repeated with the first prices times the next of these factors.
UNUSED = 0.5
DISCOUNTS = (1.0, 1e-3, 1e-6)


def _proportional(system: System, gain: float, standard: bool) -> Passage:
    """Several outputs take the observed quantities in turn; a single one takes their mean."""
    points, laws = system.points, list[Law]()
    for index, station in enumerate(system.plant.stations):
        if station.targets:
            estimation = system.estimate(index, points)
            laws.append(estimation.law)
            points = estimation.after
            continue
        observed = system.plant.observed(station, points.values)
        grid = system.survey(index, observed, points.mass).grid
        rows = [
            (row - axis.centre) / axis.scale * EVEN_WITHIN if standard else row
            for row, axis in zip(observed, grid.axes, strict=True)
        ]
        outputs = []
        for output, family in enumerate(station.families):
            target = rows[output % len(rows)] if len(station.names) > 1 else np.mean(rows, axis=0)
            parameters = family.fit(observed, points.mass, gain * target)
            outputs.append(Models(family, parameters[:, None], np.ones(parameters.size)))
        laws.append(law := Mixture(tuple(outputs), Partition(grid, np.zeros((1, grid.size)))))
        points = system.branch(index, law, points).after
    return system.run(laws, None)


def _tariff(system: System, starts: list[Passage]) -> Tariff | None:
    """An excess is measured against its limit, or against what the starts use if that is zero."""
    if not system.plant.bounds:
        return None
    limits = np.array([bound.at_most for bound in system.plant.bounds])
    usual = np.median([np.abs(each.used) @ each.mass for each in starts], axis=0)
    sizes = np.where(limits, np.abs(limits), np.where(usual, usual, 1.0))
    return Tariff.guessed(limits, sizes, float(np.median([each.scale for each in starts])))


def _in_units(system: System, passage: Passage, tariff: Tariff | None) -> Passage:
    """A first guess at each stiffness: that an output as large as the observation matters to the cost."""
    laws = list(passage.laws)
    for index, stage in passage.branchings.items():
        spread = max(axis.scale for axis in stage.law.partition.grid.axes) / EVEN_WITHIN
        outputs = (
            replace(each, stiffness=each.stiffness * passage.scale / spread**2) for each in stage.law.outputs
        )
        laws[index] = replace(stage.law, outputs=tuple(outputs))
    return system.run(laws, tariff)


def _descended(system: System, passage: Passage) -> Passage:
    for _ in range(PROBES[bool(passage.tariff)] if passage.movable else 0):
        coordinates = Coordinates(system, passage, 0.0)
        known = coordinates.probe(passage)
        laws = coordinates.laws(coordinates.descended(passage, STEPS))
        before, passage = passage, repriced(system.run(laws, passage.tariff))
        if (
            known
            and abs(before.constrained_free_energy(0.0) - passage.constrained_free_energy(0.0))
            + passage.doubt
            < SETTLED * passage.scale
        ):
            break
    return passage


def single_models(system: System) -> Passage:
    starts = [_proportional(system, *gain) for gain in GAINS]
    tariff = _tariff(system, starts)
    descended: list[Passage] = []
    for discount in DISCOUNTS:
        discounted = tariff and replace(tariff, prices=discount * tariff.prices)
        descended += [_descended(system, _in_units(system, each, discounted)) for each in starts]
        best = min(descended, key=lambda passage: passage.constrained_free_energy(0.0))
        if not tariff or np.all(tariff.limits - best.usage < UNUSED * tariff.sizes):
            break
    return best
