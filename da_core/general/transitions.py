"""Putting a phase transition into words, from the number of local models in the frames on either side."""

from da_core.frames import Frame, SampledMapping
from da_core.general.objective.randomised_controller import REGION_NOUNS


def _region_noun(mapping: SampledMapping) -> str:
    return REGION_NOUNS[len(mapping.inputs) - 1]


def describe_change(before: Frame, after: Frame) -> str:
    """A phrase such as "u1 broke into 4 pieces"; empty if no count changed and no trial won."""
    changes: dict[tuple[int, int, str], list[str]] = {}
    for one, other in zip(before.mappings, after.mappings, strict=True):
        if one.models is not None and other.models is not None and len(one.models) != len(other.models):
            change = len(one.models), len(other.models), _region_noun(one)
            changes.setdefault(change, []).append(one.name)
    parts = []
    for (old, new, noun), names in changes.items():
        if old == 1:
            parts.append(f"{' and '.join(names)} broke into {new} {noun}s")
        elif new == 1:
            parts.append(f"{' and '.join(names)} melted into one {noun}")
        else:
            parts.append(f"{' and '.join(names)} went from {old} {noun}s to {new}")
    rearranged = after.transition and after.contest is not None
    return ", and ".join(parts) or f"the {_region_noun(after.mappings[0])}s were rearranged" * rearranged
