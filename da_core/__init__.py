"""Deterministic annealing for decentralised control (Mehmetoglu, Akyol and Rose, arXiv:1607.02893).

The names in `__all__` are the public interface; the submodules are not.
"""

from da_core.annealing import Stopped, anneal, solve
from da_core.baselines import linear_cost, lower_bound, one_step_cost
from da_core.builtin.given import frame_of, improve
from da_core.exact import evaluate
from da_core.frames import Frame, Result, SampledMapping
from da_core.general.models import LocalModel
from da_core.general.parameter import Parameter
from da_core.general.problem import ConditionalMean, Controller, ControlProblem
from da_core.general.result import ControlResult
from da_core.limits import InputError
from da_core.mappings import PiecewiseAffine, Policy
from da_core.problems import BuiltinProblem, SideChannel, Witsenhausen

__version__ = "0.1.0"

__all__ = [
    "BuiltinProblem",
    "ConditionalMean",
    "ControlProblem",
    "ControlResult",
    "Controller",
    "Frame",
    "InputError",
    "LocalModel",
    "Parameter",
    "PiecewiseAffine",
    "Policy",
    "Result",
    "SampledMapping",
    "SideChannel",
    "Stopped",
    "Witsenhausen",
    "anneal",
    "evaluate",
    "frame_of",
    "improve",
    "linear_cost",
    "lower_bound",
    "one_step_cost",
    "solve",
]
