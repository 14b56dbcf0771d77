"""The records of a phase diagram: structures followed through T, and where they change places.

Every free energy here is F* = J + T·I(M;X), `Frame.constrained_free_energy`.
"""

from dataclasses import dataclass

from da_core.frames import Frame

# Two branches whose I(M;X) differ by less than this, in nats, merge rather than cross. The level that
# tells them apart then holds about a thousandth of the probability.
MIN_INFORMATION_JUMP = 0.01


@dataclass(frozen=True, eq=False)
class Branch:
    """One structure, such as the line or 3 steps, relaxed at one temperature after another without trials.

    Attributes:
        frames: Its states, hottest first. They are sketches, as in `Contest`.
        melts_at: The temperature above which it collapses into another structure. None if it outlives the
            hottest that was tried, or fades into another branch gradually.
    """

    frames: tuple[Frame, ...]
    melts_at: float | None = None

    @property
    def steps(self) -> float:
        return self.frames[-1].steps


@dataclass(frozen=True)
class Crossing:
    """Below `temperature`, the structure of `after` steps has a lower F* than that of `before`.

    Attributes:
        gradual: Whether the new structure grows out of the old, as when a level enters from the tail with
            next to no probability. Such a change has no temperature of its own. `temperature` is then
            roughly where the new step comes within 5σ, and has one digit; otherwise it has three.
        constrained_free_energy: F* of both at the crossing.
        branches: The places in `PhaseDiagram.branches` of the one before and the one after.
    """

    temperature: float
    before: float
    after: float
    gradual: bool
    constrained_free_energy: float
    branches: tuple[int, int]


@dataclass(frozen=True, eq=False)
class PhaseDiagram:
    """The competing structures of a problem, and the temperatures at which the lowest one changes.

    Attributes:
        branches: The structures. The first is the lowest at the hottest temperature.
        crossings: The changes, hottest first.
        hottest, coldest: The range of temperatures, which is about that of a run.
    """

    branches: tuple[Branch, ...]
    crossings: tuple[Crossing, ...]
    hottest: float
    coldest: float
