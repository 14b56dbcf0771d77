"""Words and digits that the page, the figures and the command line share.

A label of a plot is text in which `$…$` encloses maths: letters, `_1` for a subscript and `^2` for a
superscript. A dollar sign itself is written `\\$`. Text from a user goes through `literal` first.
"""

import math
import re
from collections.abc import Callable, Sequence
from decimal import ROUND_FLOOR, Context

from da_core import Result, SampledMapping, Usage

MAX_NAME_LENGTH = 80
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def printable(text: str, max_length: int = MAX_NAME_LENGTH) -> str:
    """`text` cut to `max_length` and without control characters, so that it is safe in a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:max_length])


def literal(text: str, max_length: int = MAX_NAME_LENGTH) -> str:
    """A user's text as a label, with its dollar signs escaped so that none of it is read as maths."""
    return printable(text, max_length).replace("$", r"\$")


def symbol(name: str) -> str:
    """A controller's or a signal's name as a label: maths if it is like f1, and otherwise plain text."""
    match = re.fullmatch(r"([a-zA-Z])_?([0-9]*)", name)
    return f"${match[1]}_{{{match[2]}}}$".replace("_{}", "") if match else literal(name)


def capitalised(label: str) -> str:
    """A label as the start of a title. A first word that is a symbol, such as x or pH, stays as it is."""
    return label[0].upper() + label[1:] if re.match(r"[a-z]{2,}\b", label) else label


def typeset(label: str, set_script: Callable[[str, str], str]) -> str:
    """A label without its dollar signs. `set_script(sign, digits)` writes the digits after "_" or "^"."""
    parts = re.split(r"(?<!\\)\$", label)
    parts[1::2] = [re.sub(r"([_^])\{?(\d+)\}?", lambda m: set_script(m[1], m[2]), x) for x in parts[1::2]]
    return "".join(parts).replace(r"\$", "$")


def plain(label: str) -> str:
    """A label as ordinary text, such as "f₁(x₀)"."""
    return typeset(label, lambda sign, digits: digits.translate(_SUBSCRIPTS) if sign == "_" else f"^{digits}")


def signature(mapping: SampledMapping, spell: Callable[[str], str] = str) -> str:
    """A mapping's name with its inputs, such as "g3(y1, y2)". `spell` formats each name."""
    return f"{spell(mapping.name)}({', '.join(map(spell, mapping.inputs))})"


def counted(count: float, thing: str) -> str:
    """A count with its noun, such as "1 step", "2 steps" or "no steps"."""
    return f"{count:g} {thing}{'s' * (count != 1)}" if count else f"no {thing}s"


def significant(value: float, digits: int = 3) -> str:
    """`value` with `digits` significant digits, trailing zeros included."""
    return f"{value:#.{digits}g}".replace(".e", "e").rstrip(".") if value else "0"


def rounded_down(value: float, digits: int = 4) -> str:
    """A lower bound with at most `digits` significant digits, which is never above `value`."""
    return f"{float(Context(digits, ROUND_FLOOR).create_decimal(repr(value))):.{digits}g}"


def known_decimals(value: float | None, result: Result, max_decimals: int = 12) -> str:
    """A cost with as many decimals as the result's error estimate supports."""
    decimals = min(max(-math.floor(math.log10(max(result.error_estimate, 1e-300))), 1), max_decimals)
    return f"{value:z.{decimals}f}"


def _to_known_digits(value: float, error_estimate: float) -> str:
    if not (value and error_estimate):
        return f"{value:zg}"
    size, error = (math.floor(math.log10(abs(each))) for each in (value, error_estimate))
    return significant(value, min(max(size - error + 1, 1), 12))


def known_digits(result: Result) -> str:
    """The result's cost, of any magnitude, down to the first digit of its error estimate."""
    return _to_known_digits(result.cost, result.error_estimate)


def describe_usage(usage: Usage) -> str:
    """A constraint's value, limit and multiplier, in words."""
    price = "" if usage.price is None else f", at a price of {usage.price:.3g}"
    digits = _to_known_digits(usage.value, usage.error_estimate)
    value = f"{digits} (error estimate {usage.error_estimate:.1g})"
    return f"{value} of {usage.limits}{price}"


def describe_unused(actions: Sequence[float]) -> str:
    """The actions that a controller never takes, such as "3 and 5 are unused"."""
    *others, last = (f"{action:g}" for action in actions)
    return f"{', '.join(others)} and {last} are unused" if others else f"{last} is unused"


def with_error(cost: str, result: Result) -> str:
    return f"{cost} (error estimate {result.error_estimate:.1g})"
