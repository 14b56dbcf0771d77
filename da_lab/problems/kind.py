"""`Kind`: all that the lab needs to know about one kind of problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import da_core
from da_core import ControlResult, Frame, GenieBound, InputError, Result, SampledMapping
from da_lab.formats.controllers.credit import Credit
from da_lab.formats.controllers.own_problem_json import controllers_json_bytes
from da_lab.formats.runs.csv_export import all_sampled_csv, sampled_csv
from da_lab.formats.runs.own_result import constraints_of, unused_of
from da_lab.problems.adaptive_sampling import storable_result
from da_lab.problems.published import Published
from da_lab.problems.setting import Setting, active_settings
from da_lab.shapes import Array, Range, count_models, has_cells, partitions, visible_models
from da_lab.text import (
    capitalised,
    counted,
    describe_unused,
    describe_usage,
    known_digits,
    literal,
    signature,
    significant,
    symbol,
    with_error,
)

# Rows are labels with their values, for a status line or a report.
Rows = list[tuple[str, str]]
CONTROLLER_COLOURS = ("f1", "estimator", "side", "cost", "temperature")
# A run has at most this many controllers, and the page has room for them all.
MAX_MAPPINGS = 8


class Role(NamedTuple):
    """How one controller is drawn.

    Attributes:
        title: The title of the controller's plot.
        colour: A name in the palette.
        ranges: The smallest range to show for each input, and then for the output. None fits them to the
            data.
        diagonal: The legend entry of the line on which output equals input; "" for no entry, None for no
            line.
        sent: For a controller of two inputs, the noiseless signals to mark in its plane.
        fades: Whether the mapping is arbitrary where its observation has no mass, and so is drawn faintly
            there.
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
        label: The reference's name.
        digits: The cost as it is written.
        level: The name of its horizontal line on the plot of the cost; "" if it has no such line.
        source: Where the cost was published, if it was.
        bound: Whether it is a lower bound. A bound lies too far below other costs to be the base of their
            excess.
    """

    label: str
    cost: float
    digits: str
    level: str = ""
    source: str = ""
    bound: bool = False


class Baselines(NamedTuple):
    """The reference costs of a built-in problem. `lower_bound` is published; 0 if none is known."""

    linear: float
    one_step: float
    lower_bound: float
    published: list[Published]


def describe_models(mapping: SampledMapping, part: str = "local model") -> str:
    """What a mapping consists of, such as "8 local models". Models in the far tails are not "in view"."""
    if mapping.association is None:
        return "a conditional mean"
    count, seen = count_models(mapping), visible_models(mapping).size
    return counted(count, part) + f", {seen} in view" * (seen < count)


def trusted(result: ControlResult) -> ControlResult:
    """Return the result; or raise `InputError` with the reason if it is unreliable, so no digits show."""
    if result.status == "unreliable":
        raise InputError(result.message)
    return result


def _partition_sizes(frame: Frame) -> str:
    """The number of local models in each partition, such as "5 + 21"."""
    return " + ".join(str(count_models(frame.mappings[first])) for first, *_ in partitions(frame)) or "0"


class Kind(ABC):
    """One kind of problem: its settings, how it is run, drawn and described, and its files.

    The methods that are not abstract suit any `ControlProblem`, and a subclass overrides what it knows
    better. Their `problem` is an instance of `problem_class`.

    Attributes:
        name: The value of the setting `problem`.
        title: The name that people see.
        source: The name of the problem file, if there is one.
        watch: A sentence on what to watch for during a run, if there is one.
        in_gallery: Whether the kind is an example. An example shares no settings with other kinds, whatever
            their names, and its settings are read only once it is chosen.
        problem_class: The class of the kind's problems, which are hashable and can be pickled.
        settings: The kind's own rows of the table of settings.
        has_policy: Whether its frames carry a `Policy`, which the exact evaluator can score.
        has_diagram: Whether `da_core.phase_diagram` takes its problems. If not, the branches come from a run.
        main_controller: The index of the controller whose phases are shown; None lets the viewer choose.
        cached: Whether a run that an earlier server left on disk may be served for the same settings.
    """

    name: str
    title: str
    source = ""
    watch = ""
    in_gallery = False
    problem_class: type
    settings: tuple[Setting, ...] = ()
    has_policy = False
    has_diagram = False
    main_controller: int | None = None
    cached = True

    # From settings to frames.

    def problem(self, given: Mapping[str, Any]) -> Any:
        """The problem for settings that are named as in a URL."""
        values = {each.field or each.name: each.read(given) for each in active_settings(self.settings, given)}
        return self.problem_class(**values)

    def values(self, problem: Any) -> dict[str, float]:
        """The values of the problem's settings by their URL names, which `Kind.problem` reads back."""
        named = {s.name: getattr(problem, s.field or s.name) for s in self.settings}
        return {name: value for name, value in named.items() if value is not None}

    def labels(self) -> dict[str, str]:
        """The label of each setting, by name. A setting that is left out is shown by its name."""
        return {setting.name: setting.label for setting in self.settings}

    def written_values(self, problem: Any) -> list[str]:
        """Each of the problem's settings as text, such as "σ = 5"."""
        labels = self.labels()
        return [f"{labels.get(name, name)} = {value:.10g}" for name, value in self.values(problem).items()]

    def owns(self, problem: Any) -> bool:
        """Whether `problem` is of this kind."""
        return isinstance(problem, self.problem_class)

    def offers(self, problem: Any) -> bool:
        """Whether some values of this kind's settings give `problem`."""
        return self.owns(problem)

    def runnable(self, problem: Any) -> Any:
        """`problem` for a new run, without anything that a run file added; None if it cannot be run."""
        return problem

    @abstractmethod
    def engine_problem(self, problem: Any) -> Any:
        """The problem as `da_core` takes it."""

    def typical_seconds(self, problem: Any) -> float:
        """Roughly how long a run takes at the default cooling, on one core of a laptop."""
        return 10.0

    def frames(self, problem: Any, **options: Any) -> Iterator[Frame]:
        """Start a run, with the options of `da_core.anneal`.

        The result holds only numbers, since a problem's functions may not survive pickling.
        """
        for frame in da_core.anneal(self.engine_problem(problem), **options):
            if isinstance(frame.result, ControlResult):
                result = storable_result(trusted(frame.result), frame.mappings, options.get("stop"))
                frame = replace(frame, result=result)
            yield frame

    # What is drawn.

    def quantity_labels(self, problem: Any) -> Mapping[str, str]:
        """The words for the problem's quantities, by name. A quantity without any is shown by its name."""
        return {}

    def label_of(self, problem: Any, name: str) -> str:
        """A quantity as a plot names it: in words, or else by its symbol."""
        words = self.quantity_labels(problem).get(name)
        return literal(words) if words else symbol(name)

    def output_label(self, problem: Any, mapping: SampledMapping) -> str:
        """A mapping's output as a plot names it: in words, or else as a function such as u(x)."""
        if mapping.name in self.quantity_labels(problem):
            return self.label_of(problem, mapping.name)
        return signature(mapping, partial(self.label_of, problem))

    def outputs_title(self, problem: Any, names: Sequence[str]) -> str:
        """Several outputs in a title. Labels that agree up to a comma are parts of one quantity."""
        labels = [self.label_of(problem, name) for name in names]
        wholes = {label.partition(", ")[0] for label in labels}
        title = wholes.pop() if len(wholes) == 1 < len(labels) else ", ".join(labels)
        return capitalised(title) if names[0] in self.quantity_labels(problem) else title

    def list_entry(self, problem: Any, mapping: SampledMapping) -> str:
        """A mapping in a list of choices, as plain text."""
        return self.quantity_labels(problem).get(mapping.name) or signature(mapping)

    def role(self, problem: Any, frame: Frame, controller: int) -> Role:
        """How to draw `frame.mappings[controller]`."""
        mapping = frame.mappings[controller]
        shared = any(controller in group and len(group) > 1 for group in partitions(frame))
        parts = describe_models(mapping, "shared model") if shared else describe_models(mapping)
        colour = CONTROLLER_COLOURS[controller % len(CONTROLLER_COLOURS)]
        output = self.output_label(problem, mapping)
        title = capitalised(output) if mapping.name in self.quantity_labels(problem) else output
        return Role(f"{title}: {parts}", colour, fades=True)

    def density_plot(self, mapping: SampledMapping) -> tuple[str, float]:
        """The title and the height of the plot of the density that `mapping` observes."""
        return "Density of the observation", 1.05 * (float(mapping.density.max()) or 1.0)

    def baselines(self, problem: Any) -> Baselines | None:
        return None

    def references(self, problem: Any) -> list[Reference]:
        return []

    def derived_bound(self, problem: Any) -> Future[GenieBound] | None:
        """Our own lower bound, which this call begins to compute; None if none is proved for the kind."""
        return None

    def objective(self, problem: Any) -> str:
        """The symbol for `Frame.objective`, such as "J"."""
        return "J"

    # What is said.

    def title_of(self, problem: Any) -> str:
        return self.title

    def structure(self, frame: Frame) -> str:
        """The frame's phase in a word or two."""
        if len(partitions(frame)) > 1:
            return f"{_partition_sizes(frame)} models"
        return counted(frame.models, "cell" if has_cells(frame) else "model")

    def cost(self, frame: Frame) -> str:
        """The frame's cost J, with only the digits that are known."""
        if frame.result is None:
            return significant(frame.cost)
        return f"{known_digits(frame.result)} ± {frame.result.error_estimate:.1g}"

    def cost_after_cooling(self, problem: Any, last_annealing_frame: Frame) -> str:
        """What the run would have cost without its quench."""
        return significant(last_annealing_frame.cost)

    def readings(self, problem: Any, frame: Frame) -> Rows:
        """The rows of the page's status line, the cost first."""
        label = "Cost J" if frame.result else "J"
        rows = [(label, self.cost(frame)), ("Local models", _partition_sizes(frame))]
        return rows + [
            (name, f"{significant(usage.value, 4)} of {usage.limits.removeprefix('at most ')}")
            for name, usage in constraints_of(frame.result).items()
        ]

    def narration(self, problem: Any, frame: Frame) -> str:
        """A sentence on what the frame is doing."""
        randomised = len(partitions(frame))
        if frame.stage == "final":
            labels, unused = self.quantity_labels(problem), unused_of(frame.result).items()
            notes = (
                f" Of the actions for {labels.get(name, name)}, {describe_unused(x)}." for name, x in unused
            )
            scored = "The cost is that of the final deterministic mappings, scored apart from the search."
            return scored + "".join(notes)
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
            f"{_partition_sizes(frame)} local models share the work, with H = {frame.entropy:z.3f} nats "
            "of chance in the choice among them."
        )

    def report(self, problem: Any, last: Frame, result: Result) -> Rows:
        """The rows that `da-lab solve` prints."""
        rows = [("cost", with_error(known_digits(result), result))]
        parts = dict(enumerate(map(describe_models, last.mappings)))
        for first, *others in partitions(last):
            parts[first] = counted(count_models(last.mappings[first]), "local model")
            parts |= dict.fromkeys(others, f"the same models as {last.mappings[first].name}")
        for controller, each in enumerate(last.mappings):
            if unused := unused_of(result).get(each.name):
                parts[controller] += f"; {describe_unused(unused)}"
        rows += [(signature(each), parts[controller]) for controller, each in enumerate(last.mappings)]
        rows += [(name, describe_usage(usage)) for name, usage in constraints_of(result).items()]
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

    def with_stored_labels(self, problem: Any, labels: Mapping[str, str]) -> Any:
        """A restored problem, with the `quantity_labels` that its run file has."""
        return problem

    def fits(self, frames: Sequence[Frame]) -> bool:
        """Whether frames that were read from a file have the mappings of this kind."""
        names = [mapping.name for mapping in frames[0].mappings]
        randomised = {tuple(m.models is None for m in frame.mappings) for frame in frames}
        return (
            0 < len(set(names)) == len(names) <= MAX_MAPPINGS
            and len(randomised) == 1
            and not any(frame.policy or (frame.result and frame.result.policy) for frame in frames)
        )

    def verified(self, problem: Any, last: Frame, result: Result, stop: Callable[[], bool] | None) -> Result:
        """A run file's result, checked as far as is possible. Raises `InputError` if it is false."""
        if not result.cost == last.cost == last.objective:
            raise InputError("This run file gives two different final costs, so it was changed or damaged.")
        return result

    def controller_file(
        self, problem: Any, frame: Frame, settings: Mapping[str, Any], credit: Credit
    ) -> bytes:
        """The frame's controllers as a JSON file that `da-lab score` reads."""
        origin = self.origin(problem) or {"title": self.title, "sha256": ""}
        return controllers_json_bytes(frame, settings=settings, credit=credit, **origin)

    def mappings_csv(self, problem: Any, frame: Frame, name: str | None) -> bytes:
        """A CSV of the mapping called `name`; or, without a name, of the kind's main mappings."""
        return sampled_csv(frame, frame.mapping(name)) if name else all_sampled_csv(frame)
