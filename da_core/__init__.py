"""Deterministic annealing for decentralised control (Mehmetoglu, Akyol and Rose, arXiv:1607.02893).

Throughout the package, "the paper" is that one, and numbers in brackets are its equations.

The names in `__all__` are the public interface; the submodules are not. Classes and functions have
their own docstrings. The other names are:

    DEFAULT_COOLING  The factor on the temperature at each step, unless `anneal` is given another.
    LIMITS           The `Limit` of each numeric setting, read-only, by name: "k", "sigma", "lambda",
                     "side-rms", "cooling" and "seed".
    METHODS          The values that the `method` of `anneal` may take. `Method` is their type.
    Status           The type of `Result.status`: "converged", "capped", "flat", "unmet" or "unreliable".
    VISIBLE_SIGMAS   Steps are counted, and mappings sampled, within this many σ of the origin.
    BuiltinProblem   The type `Witsenhausen | SideChannel`.
"""

from da_core.annealing.landscape import Effort, Landscape, Stopped, landscape_of
from da_core.annealing.loop import DEFAULT_COOLING, METHODS, Method, anneal, solve
from da_core.builtin.landscape import BuiltinLandscape
from da_core.diagrams import phase_diagram, phases_of_run
from da_core.evaluation import evaluate, frame_of, improve
from da_core.exact.baselines import linear_cost, linear_policy, one_step_cost
from da_core.exact.bounds import lower_bound
from da_core.exact.evaluator import VISIBLE_SIGMAS
from da_core.frames import Contest, Frame, Result, SampledMapping, Schedule, Status
from da_core.general.evaluation import evaluate_controllers
from da_core.general.problem.constraints import Constraint, Usage
from da_core.general.problem.local_models import LocalModel
from da_core.general.problem.parameter import Parameter
from da_core.general.problem.result import ControlResult
from da_core.general.problem.statement import ConditionalMean, Controller, ControlProblem
from da_core.general.problem.user_functions import with_arguments
from da_core.genie.bound import GenieBound, genie_bound
from da_core.limits import LIMITS, InputError, Limit
from da_core.mappings import PiecewiseAffine, Policy
from da_core.phases import Branch, Crossing, PhaseDiagram
from da_core.problems import BuiltinProblem, SideChannel, Witsenhausen
from da_core.thermometer import Thermometer

landscape_of.register(Witsenhausen, BuiltinLandscape)
landscape_of.register(SideChannel, BuiltinLandscape)


@landscape_of.register
def _general_landscape(problem: ControlProblem, effort: Effort) -> Landscape:
    from da_core.general.landscape import GeneralLandscape  # only now: the built-in problems start sooner

    return GeneralLandscape(problem, effort)


__version__ = "0.3.0"

__all__ = [
    "DEFAULT_COOLING",
    "LIMITS",
    "METHODS",
    "VISIBLE_SIGMAS",
    "Branch",
    "BuiltinProblem",
    "ConditionalMean",
    "Constraint",
    "Contest",
    "ControlProblem",
    "ControlResult",
    "Controller",
    "Crossing",
    "Frame",
    "GenieBound",
    "InputError",
    "Limit",
    "LocalModel",
    "Method",
    "Parameter",
    "PhaseDiagram",
    "PiecewiseAffine",
    "Policy",
    "Result",
    "SampledMapping",
    "Schedule",
    "SideChannel",
    "Status",
    "Stopped",
    "Thermometer",
    "Usage",
    "Witsenhausen",
    "anneal",
    "evaluate",
    "evaluate_controllers",
    "frame_of",
    "genie_bound",
    "improve",
    "linear_cost",
    "linear_policy",
    "lower_bound",
    "one_step_cost",
    "phase_diagram",
    "phases_of_run",
    "solve",
    "with_arguments",
]
