"""The one place where a user's code is called, so that every failure names the function at fault."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from da_core.limits import InputError
from da_core.mappings import Array


def describe(role: str, function: Any) -> str:
    """Such as "the cost (total, mine.py line 7)"."""
    name = getattr(function, "__name__", type(function).__name__)
    code = getattr(function, "__code__", None)
    place = f", {Path(code.co_filename).name} line {code.co_firstlineno}" if code else ""
    return f"{role} ({name}{place})"


def guarded(label: str, function: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
    try:
        with np.errstate(all="ignore"):
            return function(*arguments, **named)
    except (Exception, SystemExit) as error:
        raise InputError(f"In {label}: {type(error).__name__}: {error}") from error


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def checked(label: str, returned: Any, size: int, given: Mapping[str, Array]) -> Array:
    """`returned` as `size` finite numbers. `given` is what went in, to show where it was not finite."""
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
        where = ", ".join(f"{name} = {array[point]:.6g}" for name, array in given.items())
        value = "NaN" if np.isnan(values[point]) else "infinite"
        raise InputError(f"In {label}: the result is {value} at {where}.")
    return values.astype(float, copy=False)


@dataclass(frozen=True, eq=False)
class Formula:
    """A user's function, whose arguments are found by their names."""

    label: str
    function: Callable[..., Any]
    arguments: tuple[str, ...]

    @classmethod
    def of(cls, role: str, function: Any, names: Collection[str]) -> "Formula":
        try:
            declared = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            raise InputError(f"Expected a function as {role}, not {function!r:.40}.") from None
        label = describe(role, function)
        wanted = [each for each in declared if each.name in names or each.default is each.empty]
        for each in wanted:
            if each.name not in names:
                raise InputError(f"In {label}: the argument {each.name} is none of {', '.join(names)}.")
        if not wanted:
            raise InputError(f"In {label}: the arguments must name some of {', '.join(names)}.")
        return cls(label, function, tuple(each.name for each in wanted))

    @classmethod
    def copying(cls, name: str) -> "Formula":
        return cls(name, lambda **given: given[name], (name,))

    def __call__(self, arguments: list[Array]) -> Array:
        given = dict(zip(self.arguments, map(read_only, arguments), strict=True))
        return checked(self.label, guarded(self.label, self.function, **given), arguments[0].size, given)
