"""All that the lab needs to know about a kind of problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import da_core
from da_core import ControlResult, Frame, InputError, Result, SampledMapping
from da_lab.formats.controllers.credit import Credit
from da_lab.formats.controllers.own_problem_json import sampled_bytes
from da_lab.formats.runs.csv_export import all_sampled_csv, sampled_csv
from da_lab.formats.runs.own_result import constraints_of
from da_lab.problems.adaptive_sampling import plain_result
from da_lab.problems.published import Published
from da_lab.problems.setting import Setting, in_force
from da_lab.shapes import Array, Range, has_cells, in_view, partitions, size
from da_lab.text import counted, known_digits, significant, symbol, used, with_error, written

# Labels with their values, for a status line or a report.
Rows = list[tuple[str, str]]
COLOURS = ("f1", "estimator", "side", "cost", "temperature")
# The most controllers that a run has, and so the most that the page has room for.
MOST_MAPPINGS = 8


class Role(NamedTuple):
    """How one controller is drawn.

    Attributes:
        title: Of its plot.
        colour: A name in the palette.
        ranges: The least of each input and then the output. None leaves them all to the data.
        diagonal: The name of the line on which output equals input; "" for no name, None for no line.
        sent: Points to mark among its two inputs.
    """

    title: str
    colour: str
    ranges: tuple[Range, ...] | None = None
    diagonal: str | None = None
    sent: tuple[Array, Array] | None = None
    fades: bool = False


class Reference(NamedTuple):
    """A cost that a result is measured against.

    Attributes:
        digits: The cost as it is written.
        level: Its name on the plot of the cost along a run; "" if it is not drawn there.
        source: Where it was published, if it was.
        bound: Whether it is a lower bound that is too far below the others to be their measure.
    """

    label: str
    cost: float
    digits: str
    level: str = ""
    source: str = ""
    bound: bool = False


class Baselines(NamedTuple):
    """What is known of a built-in problem. A lower bound of 0 means that none is."""

    linear: float
    one_step: float
    lower_bound: float
    published: list[Published]


def made_of(mapping: SampledMapping, part: str = "local model") -> str:
    """Such as "8 local models". A picture lacks those that serve only the far tails."""
    if mapping.association is None:
        return "a conditional mean"
    count, seen = size(mapping), in_view(mapping).size
    return counted(count, part) + f", {seen} in view" * (seen < count)


def trusted(result: ControlResult) -> ControlResult:
    """The result, unless its cost is unreliable. The reason is then raised, so that no digits are shown."""
    if result.status == "unreliable":
        raise InputError(result.message)
    return result


def _sizes(frame: Frame) -> str:
    """The number of local models in each partition, such as "5 + 21"."""
    return " + ".join(str(size(frame.mappings[first])) for first, *_ in partitions(frame)) or "0"


class Kind(ABC):
    """The methods that are not abstract suit any `ControlProblem`; a kind overrides what it knows better.

    Attributes:
        name: The value of the setting `problem`.
        title: For people.
        source: The name of the file that states it, if one does.
        watch: A sentence on what to watch for, if it has one.
        in_gallery: Whether it is an example. Its settings are then its own, whatever their names, and are
            looked at only once it is chosen.
        record: The class of its problems. They are hashable, and can be pickled.
        settings: Its own rows of the table of settings.
        has_policy: Whether its frames carry a `Policy`, which the exact evaluator can score.
        has_diagram: Whether `da_core.phase_diagram` takes it. If not, its branches are those of a run.
        cached: Whether a run that an earlier server left on disk may be served for the same settings.
    """

    name: str
    title: str
    source = ""
    watch = ""
    in_gallery = False
    record: type
    settings: tuple[Setting, ...] = ()
    has_policy = False
    has_diagram = False
    main_controller: int | None = None
    cached = True

    # From settings to frames.

    def problem(self, given: Mapping[str, Any]) -> Any:
        """The problem for settings that are named as in a URL."""
        return self.record(**{s.field or s.name: s.read(given) for s in in_force(self.settings, given)})

    def values(self, problem: Any) -> dict[str, float]:
        """The settings that `problem` reads back."""
        named = {s.name: getattr(problem, s.field or s.name) for s in self.settings}
        return {name: value for name, value in named.items() if value is not None}

    def labels(self) -> dict[str, str]:
        """Of those settings that are not shown by their names."""
        return {setting.name: setting.label for setting in self.settings}

    def written_values(self, problem: Any) -> list[str]:
        """Each of the problem's settings as text, such as "σ = 5"."""
        labels = self.labels()
        return [f"{labels.get(name, name)} = {value:.10g}" for name, value in self.values(problem).items()]

    def owns(self, problem: Any) -> bool:
        """Whether `problem` is of this kind."""
        return isinstance(problem, self.record)

    def offers(self, problem: Any) -> bool:
        """Whether some values of this kind's settings give `problem`."""
        return self.owns(problem)

    def afresh(self, problem: Any) -> Any:
        """`problem` for a new run, without what a run file said of it; None if it cannot be run."""
        return problem

    @abstractmethod
    def stated(self, problem: Any) -> Any:
        """The problem as `da_core` takes it."""

    def usual_seconds(self, problem: Any) -> float:
        """Roughly how long a run takes at the default cooling, on one core of a laptop."""
        return 10.0

    def frames(self, problem: Any, **options: Any) -> Iterator[Frame]:
        """Start a run, with the options of `da_core.anneal`.

        Its result is plain numbers, since a problem's functions may not survive pickling.
        """
        for frame in da_core.anneal(self.stated(problem), **options):
            if isinstance(frame.result, ControlResult):
                result = plain_result(trusted(frame.result), frame.mappings, options.get("stop"))
                frame = replace(frame, result=result)
            yield frame

    # What is drawn.

    def role(self, problem: Any, frame: Frame, place: int) -> Role:
        """Of the frame's controller number `place`, from 0."""
        mapping = frame.mappings[place]
        shared = any(place in group and len(group) > 1 for group in partitions(frame))
        parts = made_of(mapping, "shared model") if shared else made_of(mapping)
        return Role(f"{written(mapping, symbol)}: {parts}", COLOURS[place % len(COLOURS)], fades=True)

    def density_plot(self, mapping: SampledMapping) -> tuple[str, float]:
        """The title and the height of the plot of the density that `mapping` observes."""
        return f"What {symbol(mapping.name)} observes", 1.05 * (float(mapping.density.max()) or 1.0)

    def baselines(self, problem: Any) -> Baselines | None:
        return None

    def references(self, problem: Any) -> list[Reference]:
        return []

    def objective(self, problem: Any) -> str:
        """The name of `Frame.objective`."""
        return "J"

    # What is said.

    def title_of(self, problem: Any) -> str:
        return self.title

    def structure(self, frame: Frame) -> str:
        """The frame's phase in a word or two."""
        if len(partitions(frame)) > 1:
            return f"{_sizes(frame)} models"
        return counted(frame.models, "cell" if has_cells(frame) else "model")

    def cost(self, frame: Frame) -> str:
        """J, with the digits that are known."""
        if frame.result is None:
            return significant(frame.cost)
        return f"{known_digits(frame.result)} ± {frame.result.error_estimate:.1g}"

    def cost_after_cooling(self, problem: Any, last_warm: Frame) -> str:
        """What the run would have cost without its quench."""
        return significant(last_warm.cost)

    def readings(self, problem: Any, frame: Frame) -> Rows:
        """The page's status line."""
        rows = [("Cost J" if frame.result else "J", self.cost(frame)), ("Local models", _sizes(frame))]
        return rows + [
            (name, f"{significant(usage.value, 4)} of {usage.at_most:g}")
            for name, usage in constraints_of(frame.result).items()
        ]

    def narration(self, problem: Any, frame: Frame) -> str:
        """A sentence on what the frame is doing."""
        randomised = len(partitions(frame))
        if frame.stage == "final":
            return "The cost is that of the final deterministic mappings, on points the optimiser never saw."
        if frame.stage == "quench":
            return "The quench: nothing is random now, and the mappings settle."
        if not randomised:
            return "Every controller is a conditional mean, so there is nothing to anneal."
        if frame.models == randomised:
            return f"At T = {significant(frame.temperature)} no second local model has paid its way yet."
        if randomised == 1 and has_cells(frame):
            return (
                f"{frame.models} cells share the plane. Where their borders are blurred, the choice is "
                f"still random: H = {frame.entropy:z.3f} nats."
            )
        return (
            f"{_sizes(frame)} local models share the work, with H = {frame.entropy:z.3f} nats of chance "
            "in the choice among them."
        )

    def report(self, problem: Any, last: Frame, result: Result) -> Rows:
        """What `da-lab solve` prints."""
        rows = [("cost", with_error(known_digits(result), result))]
        parts = dict(enumerate(map(made_of, last.mappings)))
        for first, *others in partitions(last):
            parts[first] = counted(size(last.mappings[first]), "local model")
            parts |= dict.fromkeys(others, f"the same models as {last.mappings[first].name}")
        rows += [(written(each), parts[place]) for place, each in enumerate(last.mappings)]
        rows += [(name, used(usage)) for name, usage in constraints_of(result).items()]
        return rows + [(each.label, each.digits) for each in self.references(problem)]

    # Files.

    def origin(self, problem: Any) -> dict[str, str] | None:
        """The title and SHA-256 of the file that states the problem, if one does."""
        return None

    def restore(
        self, given: Mapping[str, Any], origin: Mapping[str, str] | None, references: Mapping[str, float]
    ) -> Any:
        """The problem of a stored run; None if `origin` does not suit this kind."""
        return None if origin else self.problem(given)

    def fits(self, frames: Sequence[Frame]) -> bool:
        """Whether frames from a file can be those of this kind."""
        names = [mapping.name for mapping in frames[0].mappings]
        randomised = {tuple(m.models is None for m in frame.mappings) for frame in frames}
        return (
            0 < len(set(names)) == len(names) <= MOST_MAPPINGS
            and len(randomised) == 1
            and not any(frame.policy or (frame.result and frame.result.policy) for frame in frames)
        )

    def verified(self, problem: Any, last: Frame, result: Result, stop: Callable[[], bool] | None) -> Result:
        """The result of a run from a file, checked as far as can be. Raises `InputError` if it is false."""
        if not result.cost == last.cost == last.objective:
            raise InputError("This run file gives two different final costs, so it was changed or damaged.")
        return result

    def controller_file(
        self, problem: Any, frame: Frame, settings: Mapping[str, Any], credit: Credit
    ) -> bytes:
        origin = self.origin(problem) or {"title": self.title, "sha256": ""}
        return sampled_bytes(frame, settings=settings, credit=credit, **origin)

    def mappings_csv(self, problem: Any, frame: Frame, name: str | None) -> bytes:
        """The mapping called `name`, or else all that matter."""
        return sampled_csv(frame, frame.mapping(name)) if name else all_sampled_csv(frame)
