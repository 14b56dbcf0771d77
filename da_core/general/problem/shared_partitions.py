"""Merging controllers that observe the same quantities into one stage with several outputs.

The outputs of one stage share a partition of the observation into the regions of its local models. With a
partition each, they would rarely learn to jump at exactly the same places, as good signalling schemes do.
"""

from dataclasses import replace

from da_core.general.problem.plant import Plant, Stage

# A `most_models` below this is taken as a deliberate limit on one controller, which then stays apart.
MIN_MODELS_TO_SHARE = 12


def _may_share(stage: Stage) -> bool:
    """Whether a stage may share its partition.

    Constant models may not: two quantisers, say, would need a model for each pair of their levels.
    """
    constant = any(family.is_constant for family in stage.families)
    return stage.most_models >= MIN_MODELS_TO_SHARE and not constant


def _can_merge(plant: Plant, late: Stage, early: Stage, adjacent: bool) -> bool:
    """Whether two stages can act as one. Conditional means must be adjacent, and not estimate each other."""
    if late.observes != early.observes:
        return False
    if late.targets and early.targets:
        return adjacent and plant.all_sources(late.targets).isdisjoint(early.names)
    return _may_share(late) and _may_share(early)


def share_partitions(plant: Plant) -> Plant:
    """The plant with each stage merged into the first earlier stage that can take it."""
    stages: list[Stage] = []
    for late in plant.stages:
        for index, early in enumerate(stages):
            if _can_merge(plant, late, early, index == len(stages) - 1):
                stages[index] = replace(
                    early,
                    names=early.names + late.names,
                    families=early.families + late.families,
                    most_models=min(early.most_models, late.most_models),
                    targets=early.targets + late.targets,
                )
                break
        else:
            stages.append(late)
    return replace(plant, stages=tuple(stages))
