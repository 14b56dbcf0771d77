"""The state above every transition: the best single local model for each controller."""

from dataclasses import replace

import numpy as np

from da_core.general.coordinates import Coordinates
from da_core.general.grid import EVEN_WITHIN, Grid
from da_core.general.mixture import Mixture, Partition
from da_core.general.system import Law, Passage, System

# Silence is a saddle wherever one controller signals to another, so descent starts from several
# mappings: each observation times a gain, as it is or in units of its own deviation.
GAINS = ((0.0, False), (1.0, False), (-0.5, False), (1.0, True), (0.1, True))
# The stiffness is unknown at first, by many orders of magnitude, so it is probed again and again.
PROBES = 6
STEPS = 8


def _proportional(system: System, gain: float, standard: bool) -> Passage:
    points, laws = system.points, list[Law]()
    for station in system.plant.stations:
        if station.family is None:
            estimation = system.estimate(station, None, points)
            laws.append(estimation.law)
            points = estimation.after
            continue
        observed = system.plant.observed(station, points.values)
        grid = Grid.over(observed, points.mass, system.resolution.partition)
        rows = zip(observed, grid.axes, strict=True)
        target = np.mean(
            [(row - axis.centre) / axis.scale * EVEN_WITHIN if standard else row for row, axis in rows], 0
        )
        parameters = station.family.fit(observed, points.mass, gain * target)
        whole = np.ones((1, grid.size))
        law = Mixture(
            station.family, parameters[:, None], Partition(grid, -whole, whole), np.ones(parameters.size)
        )
        laws.append(law)
        points = system.branch(station, law, points).after
    return system.run(laws)


def _in_units(system: System, passage: Passage) -> Passage:
    """A first guess at each stiffness: that an output as large as the observation matters to the cost."""
    laws = list(passage.laws)
    for index, stage in passage.branchings.items():
        spread = max(axis.scale for axis in stage.law.partition.grid.axes) / EVEN_WITHIN
        laws[index] = replace(stage.law, stiffness=stage.law.stiffness * passage.scale / spread**2)
    return system.run(laws)


def _descended(system: System, passage: Passage) -> Passage:
    for _ in range(PROBES if passage.movable else 0):
        coordinates = Coordinates(system, passage, 0.0)
        coordinates.probe(passage)
        laws = list(coordinates.descended(passage, STEPS).laws)
        for index, stiffness in coordinates.stiffness.items():
            law = laws[index]
            assert isinstance(law, Mixture)
            laws[index] = replace(law, stiffness=stiffness)
        passage = system.run(laws)
    return passage


def single_models(system: System) -> Passage:
    starts = (_descended(system, _in_units(system, _proportional(system, *gain))) for gain in GAINS)
    return min(starts, key=lambda passage: passage.cost)
