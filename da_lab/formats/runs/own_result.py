"""The result of a problem file's run as plain numbers, which can be stored and sent to another process."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from da_core import Result, Usage
from da_lab.formats.runs.curves import Curves

USAGE = ("value", "error_estimate", "at_most", "price")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class OwnResult(Result):
    """`curves` has the outputs of the randomised controllers by name, closely enough to be scored again."""

    constraints: Mapping[str, Usage] = field(default_factory=dict)
    curves: Mapping[str, Curves] = field(default_factory=dict)


def constraints_of(result: Result | None) -> Mapping[str, Usage]:
    return getattr(result, "constraints", {})


def usage_fields(result: Result | None) -> dict[str, dict[str, Any]]:
    """Each constraint's numbers by its name, as files hold them."""
    return {
        name: {key: getattr(usage, key) for key in USAGE} for name, usage in constraints_of(result).items()
    }
