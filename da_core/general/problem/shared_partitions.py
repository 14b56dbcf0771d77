"""Controllers that observe the same thing become one, with several outputs.

With a partition each, they would rarely learn to jump at the very same places, which good codes do.
"""

from dataclasses import replace

from da_core.general.problem.local_models import NAMED
from da_core.general.problem.plant import Plant, Station

# A user who allows fewer local models than this means that limit for the one controller.
AMPLE = 12


def _may_share(station: Station) -> bool:
    """Two sets of constants, such as two quantisers, would need a model for each pair of their values."""
    constant = any(family.model == NAMED["constant"] for family in station.families)
    return station.most_models >= AMPLE and not constant


def _joins(plant: Plant, late: Station, early: Station, adjacent: bool) -> bool:
    if late.observes != early.observes:
        return False
    if late.targets and early.targets:
        return adjacent and plant.behind(late.targets).isdisjoint(early.names)
    return _may_share(late) and _may_share(early)


def shared(plant: Plant) -> Plant:
    stations: list[Station] = []
    for late in plant.stations:
        for index, early in enumerate(stations):
            if _joins(plant, late, early, index == len(stations) - 1):
                stations[index] = replace(
                    early,
                    names=early.names + late.names,
                    families=early.families + late.families,
                    most_models=min(early.most_models, late.most_models),
                    targets=early.targets + late.targets,
                )
                break
        else:
            stations.append(late)
    return replace(plant, stations=tuple(stations))
