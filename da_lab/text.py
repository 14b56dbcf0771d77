"""Words and digits that the page, the figures and the command line share.

A label of a plot is text in which `$…$` encloses maths: letters, `_1` for a subscript and `^2` for a
superscript. A dollar sign itself is written `\\$`. Text from a user goes through `literal` first.
"""

import math
import re
from collections.abc import Callable

from da_core import Result, SampledMapping, Usage

LONGEST_NAME = 80
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def printable(text: str, longest: int = LONGEST_NAME) -> str:
    """`text` made short and safe for a terminal or a label."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:longest])


def literal(text: str, longest: int = LONGEST_NAME) -> str:
    """A label that holds no maths."""
    return printable(text, longest).replace("$", r"\$")


def symbol(name: str) -> str:
    """A name such as f1 as maths, and any longer one as it is."""
    short = re.fullmatch(r"([a-zA-Z])_?([0-9]*)", name)
    return f"${short[1]}_{{{short[2]}}}$".replace("_{}", "") if short else literal(name)


def typeset(label: str, script: Callable[[str, str], str]) -> str:
    """A label without its dollar signs. `script` sets the digits that follow "_" or "^"."""
    parts = re.split(r"(?<!\\)\$", label)
    parts[1::2] = [re.sub(r"([_^])\{?(\d+)\}?", lambda m: script(m[1], m[2]), part) for part in parts[1::2]]
    return "".join(parts).replace(r"\$", "$")


def plain(label: str) -> str:
    """A label as ordinary text, such as "f₁(x₀)"."""
    return typeset(label, lambda sign, digits: digits.translate(_SUBSCRIPTS) if sign == "_" else f"^{digits}")


def written(mapping: SampledMapping, spell: Callable[[str], str] = str) -> str:
    """Such as "g3(y1, y2)"."""
    return f"{spell(mapping.name)}({', '.join(map(spell, mapping.inputs))})"


def counted(count: float, thing: str) -> str:
    return f"{count:g} {thing}{'s' * (count != 1)}" if count else f"no {thing}s"


def significant(value: float, digits: int = 3) -> str:
    """So many digits, trailing zeros included."""
    return f"{value:#.{digits}g}".replace(".e", "e").rstrip(".") if value else "0"


def known_decimals(value: float | None, result: Result, most: int = 12) -> str:
    """A cost with as many decimals as the result's error estimate supports."""
    decimals = min(max(-math.floor(math.log10(max(result.error_estimate, 1e-300))), 1), most)
    return f"{value:z.{decimals}f}"


def _known(value: float, error_estimate: float) -> str:
    if not (value and error_estimate):
        return f"{value:zg}"
    size, error = (math.floor(math.log10(abs(each))) for each in (value, error_estimate))
    return significant(value, min(max(size - error + 1, 1), 12))


def known_digits(result: Result) -> str:
    """A cost of any size, down to the first digit of its error estimate."""
    return _known(result.cost, result.error_estimate)


def used(usage: Usage) -> str:
    """How a result stands to a constraint."""
    price = "" if usage.price is None else f", at a price of {usage.price:.3g}"
    value = f"{_known(usage.value, usage.error_estimate)} (error estimate {usage.error_estimate:.1g})"
    return f"{value} of at most {usage.at_most:g}{price}"


def with_error(cost: str, result: Result) -> str:
    return f"{cost} (error estimate {result.error_estimate:.1g})"
