"""A `ControlProblem` that was made in a Python session, and has no problem file."""

from da_core import ControlProblem, Frame
from da_lab.problems.kind import Kind, Role
from da_lab.text import signature, symbol


class InMemoryKind(Kind):
    """The kind of a `ControlProblem` object. Its problem is None if only frames or a result are at hand.

    No server or command offers this kind. It serves `da_lab.notebook` alone.
    """

    name, title, cached = "in-memory", "Your problem", False

    def owns(self, problem: object) -> bool:
        return problem is None or isinstance(problem, ControlProblem)

    def engine_problem(self, problem: ControlProblem) -> ControlProblem:
        return problem

    def role(self, problem: ControlProblem | None, frame: Frame, controller: int) -> Role:
        """A mapping without local models may be the user's own function, so it is not called a mean."""
        role, mapping = super().role(problem, frame, controller), frame.mappings[controller]
        unknown = problem is None and mapping.association is None
        return role._replace(title=signature(mapping, symbol)) if unknown else role
