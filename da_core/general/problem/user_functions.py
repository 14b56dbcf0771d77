"""Calling a user's code, and checking what it returns.

Every such call goes through this module, so that any failure becomes an `InputError` that names the function
at fault.
"""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from da_core.limits import InputError
from da_core.mappings import Array


def function_label(role: str, function: Any) -> str:
    """A function's name in a message, such as "the cost (total, mine.py line 7)"."""
    name = getattr(function, "__name__", type(function).__name__)
    code = getattr(function, "__code__", None)
    place = f", {Path(code.co_filename).name} line {code.co_firstlineno}" if code else ""
    return f"{role} ({name}{place})"


def call_guarded(label: str, function: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
    """Call `function` with NumPy's warnings off. Any exception becomes an `InputError` that cites `label`."""
    try:
        with np.errstate(all="ignore"):
            return function(*arguments, **named)
    except (Exception, SystemExit) as error:
        raise InputError(f"In {label}: {type(error).__name__}: {error}") from error


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def check_result(label: str, returned: Any, size: int, arguments: Mapping[str, Array]) -> Array:
    """Return what a user's function `returned` as finite floats, shape (size,), or raise `InputError`.

    `arguments` holds the function's arguments by name, so that a message can say where a result is not
    finite.
    """
    try:
        values = np.asarray(returned)
    except (TypeError, ValueError):
        values = np.asarray(None)
    if values.dtype.kind not in "fiub":
        raise InputError(f"In {label}: the result must be an array of real numbers, not {returned!r:.40}.")
    if values.shape != (size,):
        raise InputError(
            f"In {label}: the result has the wrong shape, {values.shape}. "
            f"It must hold one number for each point, shape ({size},)."
        )
    finite = np.isfinite(values)
    if not finite.all():
        point = int(finite.argmin())
        where = ", ".join(f"{name} = {array[point]:.6g}" for name, array in arguments.items())
        value = "NaN" if np.isnan(values[point]) else "infinite"
        raise InputError(f"In {label}: the result is {value} at {where}.")
    return values.astype(float, copy=False)


@dataclass(frozen=True, eq=False)
class UserFunction:
    """A user's function of named quantities: a signal, the cost, or the function of a constraint.

    Attributes:
        label: The function's name in messages.
        arguments: The names of the quantities that the function takes.
    """

    label: str
    function: Callable[..., Any]
    arguments: tuple[str, ...]

    @classmethod
    def of(cls, role: str, function: Any, names: Collection[str]) -> "UserFunction":
        """Match the function's arguments to the problem's `names`. Any other argument needs a default."""
        try:
            declared = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            raise InputError(f"Expected a function as {role}, not {function!r:.40}.") from None
        label = function_label(role, function)
        needed = [each for each in declared if each.name in names or each.default is each.empty]
        for each in needed:
            if each.name not in names:
                raise InputError(f"In {label}: the argument {each.name} is none of {', '.join(names)}.")
        if not needed:
            raise InputError(f"In {label}: the arguments must name some of {', '.join(names)}.")
        return cls(label, function, tuple(each.name for each in needed))

    @classmethod
    def identity(cls, name: str) -> "UserFunction":
        """The function that returns the quantity called `name` unchanged."""
        return cls(name, lambda **arguments: arguments[name], (name,))

    def __call__(self, arguments: list[Array]) -> Array:
        """The value at each point. Each of the `arguments`, and the result, has the shape (points,)."""
        by_name = dict(zip(self.arguments, map(read_only, arguments), strict=True))
        return check_result(
            self.label, call_guarded(self.label, self.function, **by_name), arguments[0].size, by_name
        )
