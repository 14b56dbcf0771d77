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
    function = getattr(function, "__wrapped__", function)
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


def _as_integers_if_whole(array: Array) -> Array:
    with np.errstate(invalid="ignore"):
        integers = array.astype(np.int64)
    return read_only(integers) if np.array_equal(integers, array) else array


def with_arguments(function: Callable[..., Any], *names: str) -> Callable[..., Any]:
    """`function`, with its arguments called `names`, so that a loop can make signals, costs and constraints.

    Example:
        >>> signals = {f"y{i}": with_arguments(np.add, f"u{i}", f"w{i}") for i in (1, 2)}
        >>> signals["y2"](u2=3.0, w2=0.5)
        np.float64(3.5)
    """
    if not callable(function):
        raise InputError(f"with_arguments takes a function and then names, not {function!r:.40}.")
    try:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        signature = inspect.Signature([inspect.Parameter(name, kind) for name in names])
    except (TypeError, ValueError):
        raise InputError(f"with_arguments needs different Python identifiers, not {names!r:.60}.") from None

    def renamed(*arguments: Any, **named: Any) -> Any:
        return function(*signature.bind(*arguments, **named).args)

    renamed.__dict__.update(__signature__=signature, __wrapped__=function)
    return renamed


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


@dataclass(eq=False)
class UserFunction:
    """A user's function of named quantities: a signal, the cost, or the function of a constraint.

    The arguments are floats unless the function fails on those, as `i ^ e` and `table[c]` do. From then on,
    each argument that holds only whole numbers is passed as integers. Integers are not the first choice,
    since they would silently change some results, such as `np.full_like(i, 0.5)` and `10**i`.

    Attributes:
        label: The function's name in messages.
        arguments: The names of the quantities that the function takes.
        needs_integers: Whether the function has failed on floats, and worked on integers.
    """

    label: str
    function: Callable[..., Any]
    arguments: tuple[str, ...]
    needs_integers: bool = False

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
    def positional(cls, label: str, function: Callable[..., Any], names: tuple[str, ...]) -> "UserFunction":
        """A function that takes the quantities called `names` in that order, whatever it calls them."""
        return cls(label, lambda **arguments: function(*arguments.values()), names)

    def _call(self, by_name: Mapping[str, Array]) -> Any:
        if not self.needs_integers:
            try:
                return call_guarded(self.label, self.function, **by_name)
            except InputError:
                if all(_as_integers_if_whole(each) is each for each in by_name.values()):
                    raise
        integers = {name: _as_integers_if_whole(each) for name, each in by_name.items()}
        returned = call_guarded(self.label, self.function, **integers)
        self.needs_integers = True
        return returned

    def __call__(self, arguments: list[Array]) -> Array:
        """The value at each point. Each of the `arguments`, and the result, has the shape (points,)."""
        by_name = dict(zip(self.arguments, map(read_only, arguments), strict=True))
        return check_result(self.label, self._call(by_name), arguments[0].size, by_name)
