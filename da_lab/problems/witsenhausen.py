"""Witsenhausen's counterexample."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from functools import lru_cache
from typing import Any

import da_core
from da_core import LIMITS, BuiltinProblem, Frame, GenieBound, Result, SampledMapping
from da_lab.formats.controllers.credit import Credit
from da_lab.formats.controllers.leaderboard_json import controller_bytes
from da_lab.formats.runs.csv_export import corners_csv
from da_lab.problems.bounds import PUBLISHED, best_in_words, quick_bound
from da_lab.problems.kind import Baselines, Kind, Reference, Role, Rows
from da_lab.problems.published import published_costs
from da_lab.problems.rescoring import verified_result
from da_lab.problems.setting import Setting
from da_lab.shapes import OVERHANG, Range
from da_lab.text import counted, known_decimals, rounded_down, significant, with_error

# The outermost level of f1 usually lies within this multiple of the inputs' range. If not, the axis grows.
OUTPUT_HEADROOM = 1.2
# The page has room for this many decimals of a cost.
PAGE_DECIMALS = 10
# The status line has room for this many digits of the cost before the quench.
AFTER_COOLING_DIGITS = 6
# Below this entropy, in nats, the choice among local models is called all but certain.
NEGLIGIBLE_ENTROPY = 0.02
# A gain over the best linear cost that is below this rounds to 0.0%.
NEGLIGIBLE_GAIN = 5e-4
# A signal plus unit noise never has a density above 1/√(2π), which is just below this.
MAX_RECEIVED_DENSITY = 0.42


def gain_over(baseline: float, cost: float) -> float:
    """The share of `baseline` that `cost` saves, with rounding error left out."""
    return round(1 - cost / baseline, 12) + 0.0


def _gain_in_words(gain: float) -> str:
    if abs(gain) < NEGLIGIBLE_GAIN:
        return "the same, to 0.1%"
    return f"{abs(gain):.1%} {'lower' if gain > 0 else 'higher'}"


def count_levels(steps: float) -> int:
    """The pieces of a staircase across its whole graph. The literature counts `steps` on one side only."""
    return round(2 * steps)


def structure_of(steps: float) -> str:
    return counted(count_levels(steps), "level") if steps else "the line"


def steps_a_side(steps: float) -> str:
    return f"{counted(steps, 'step')} a side"


def structure_in_full(steps: float) -> str:
    """`structure_of`, with the literature's count beside it."""
    return structure_of(steps) + f" ({steps_a_side(steps)})" * bool(steps)


def source_range(problem: BuiltinProblem, factor: float = 1.0) -> Range:
    """The range of x0 in which steps are counted, widened by `factor`."""
    reach = factor * da_core.VISIBLE_SIGMAS * problem.sigma
    return -reach, reach


@lru_cache(maxsize=256)
def _baselines(problem: BuiltinProblem) -> Baselines:
    return Baselines(
        da_core.linear_cost(problem),
        da_core.one_step_cost(problem),
        da_core.lower_bound(problem),
        published_costs(problem),
    )


class WitsenhausenKind(Kind):
    name = "witsenhausen"
    title = "Witsenhausen"
    problem_class: type = da_core.Witsenhausen
    settings: tuple[Setting, ...] = (
        Setting(LIMITS["k"], "k", "The price of moving the state", 0.2, (0.05, 1), 0.01),
        Setting(LIMITS["sigma"], "σ", "The spread of the initial state", 5, (1, 10), 0.1),
    )
    has_policy = True
    has_diagram = True
    main_controller = 0
    # Each mapping's name and number of inputs. All but the last, the estimator, are in the policy.
    layout: tuple[tuple[str, int], ...] = (("f1", 1), ("g2", 1))

    def engine_problem(self, problem: BuiltinProblem) -> BuiltinProblem:
        return problem

    def typical_seconds(self, problem: BuiltinProblem) -> float:
        return 0.3 + 0.08 * problem.sigma

    def role(self, problem: Any, frame: Frame, controller: int) -> Role:
        ranges = source_range(problem, OVERHANG), source_range(problem, OUTPUT_HEADROOM)
        if controller == 0:
            return Role("First controller $f_1(x_0)$", "f1", ranges, "no push")
        return Role("Estimator $g_2$", "estimator", ranges, "")

    def density_plot(self, mapping: SampledMapping) -> tuple[str, float]:
        return "What the estimator sees", MAX_RECEIVED_DENSITY

    def baselines(self, problem: BuiltinProblem) -> Baselines:
        return _baselines(problem)

    def references(self, problem: BuiltinProblem) -> list[Reference]:
        linear, one_step, bound, published = self.baselines(problem)
        lowest = Reference(
            "Published bound",
            bound,
            f"no cost below {rounded_down(bound)}",
            source=PUBLISHED,
            bound=True,
        )
        return [
            Reference("Best linear", linear, f"{linear:.4g}", "linear"),
            Reference("Witsenhausen's ±σ", one_step, f"{one_step:.4g}", "step to ±σ"),
            *(Reference(f"{name} (published)", cost, str(cost), source=at) for cost, name, at in published),
            *([lowest] if bound else []),
        ]

    def derived_bound(self, problem: BuiltinProblem) -> Future[GenieBound] | None:
        return quick_bound(problem) if isinstance(problem, da_core.Witsenhausen) else None

    def structure(self, frame: Frame) -> str:
        return structure_of(frame.steps)

    def cost(self, frame: Frame) -> str:
        if frame.result is None:
            return significant(frame.cost)
        return known_decimals(frame.cost, frame.result, PAGE_DECIMALS)

    def cost_after_cooling(self, problem: BuiltinProblem, last_annealing_frame: Frame) -> str:
        """The exact cost of the likeliest models: the quench may gain less than the lattice's error."""
        assert last_annealing_frame.policy is not None
        try:
            return significant(
                da_core.evaluate(problem, last_annealing_frame.policy).cost, AFTER_COOLING_DIGITS
            )
        except da_core.InputError:  # A run file may hold any mapping.
            return super().cost_after_cooling(problem, last_annealing_frame)

    def _gain(self, problem: BuiltinProblem, frame: Frame) -> float:
        return gain_over(self.baselines(problem).linear, frame.objective)

    def extra_readings(self, problem: Any, frame: Frame) -> Rows:
        """The rows that a subclass adds to the status line."""
        return []

    def readings(self, problem: BuiltinProblem, frame: Frame) -> Rows:
        levels = f"{count_levels(frame.steps)} ({steps_a_side(frame.steps)})" if frame.steps else "none"
        rows = [("Exact cost J" if frame.result else "J", self.cost(frame)), ("Levels", levels)]
        gain = [("Gain over linear", f"{self._gain(problem, frame):z.1%}")] if frame.result else []
        return rows + self.extra_readings(problem, frame) + gain

    def narration(self, problem: BuiltinProblem, frame: Frame) -> str:
        push, error = (significant(term or 0) for term in (frame.control_cost, frame.estimation_cost))
        pays = f"pays {push} for pushing and {error} for the estimator's error."
        if frame.stage == "final" and not frame.steps:
            return f"The mapping has no steps. It {pays}"
        if frame.stage == "final" and abs(self._gain(problem, frame)) < NEGLIGIBLE_GAIN:
            return f"Its steps barely matter: it costs what the line does. It {pays}"
        if frame.stage == "final":
            return f"The staircase of {self.structure(frame)} {pays}"
        if frame.stage == "quench":
            return f"The quench: nothing is random now, and the mapping settles. It {pays}"
        if frame.models == 1:
            return f"So far nothing more than {self.structure(frame)} pays its way. The mapping {pays}"
        choice = "Where two overlap, x₀ chooses between them at random"
        if frame.entropy <= NEGLIGIBLE_ENTROPY:
            choice = "The choice between them is all but certain"
        return f"Each piece is a local model. {choice}: H = {frame.entropy:z.3f} nats."

    def extra_report(self, problem: Any, last: Frame, result: Result) -> Rows:
        """The rows that a subclass adds to the report."""
        return []

    def report(self, problem: BuiltinProblem, last: Frame, result: Result) -> Rows:
        linear, one_step, bound, published = self.baselines(problem)
        derived = self.derived_bound(problem)
        return [
            ("cost", with_error(known_decimals(result.cost, result), result)),
            ("  control", known_decimals(result.control_cost, result)),
            ("  estimation", known_decimals(result.estimation_cost, result)),
            (
                "steps",
                f"{result.steps:g} a side, or {self.structure(last)}" if result.steps else "none within 5σ",
            ),
            *self.extra_report(problem, last, result),
            ("best linear", f"{linear:.6g} (ours is {_gain_in_words(self._gain(problem, last))})"),
            ("one step", f"{one_step:.6g} (Witsenhausen's own, to ±σ)"),
            *([("lower bound", f"{rounded_down(bound, 6)} (published)")] if bound else []),
            *([("best bound", best_in_words(derived.result()))] if derived else []),
            *(("published", f"{cost} ({source})") for cost, _, source in published),
        ]

    def fits(self, frames: Sequence[Frame]) -> bool:
        policies = [frame.policy for frame in frames] + [f.result.policy for f in frames if f.result]
        return tuple((m.name, len(m.axes)) for m in frames[0].mappings) == self.layout and all(
            policy and len(policy.outputs) == len(self.layout) - 1 for policy in policies
        )

    def verified(
        self, problem: BuiltinProblem, last: Frame, result: Result, stop: Callable[[], bool] | None
    ) -> Result:
        return verified_result(problem, last, result, stop)

    def controller_file(
        self, problem: BuiltinProblem, frame: Frame, settings: Mapping[str, Any], credit: Credit
    ) -> bytes:
        assert frame.policy is not None
        result = frame.result or da_core.evaluate(problem, frame.policy)
        return controller_bytes(problem, result, credit=credit, method=settings["method"])

    def mappings_csv(self, problem: BuiltinProblem, frame: Frame, name: str | None) -> bytes:
        assert frame.policy is not None
        if name in (None, "f1"):
            return corners_csv(problem, frame.policy)
        return super().mappings_csv(problem, frame, name)
