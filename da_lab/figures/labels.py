"""Words that figures, the handout and the command line share."""

import math
import re

from da_core import Frame, Result, SampledMapping
from da_lab.own.settings import AnySettings, OwnSettings
from da_lab.text import LONGEST_NAME, printable

SYMBOLS = {"sigma": "σ", "lambda": "λ", "side-rms": "RMS"}


def literal(text: str, longest: int = LONGEST_NAME) -> str:
    """Text that Matplotlib will not take for maths."""
    return printable(text, longest).replace("$", r"\$")


def symbol(name: str) -> str:
    """A name such as f1 as maths, and any longer one as it is."""
    short = re.fullmatch(r"([a-zA-Z])_?([0-9]*)", name)
    return f"${short[1]}_{{{short[2]}}}$".replace("_{}", "") if short else literal(name)


def written(mapping: SampledMapping) -> str:
    """Such as "g3(y1, y2)"."""
    return f"{mapping.name}({', '.join(mapping.inputs)})"


def describe(settings: AnySettings) -> str:
    named = settings.as_dict()
    kind, method = named.pop("problem"), named.pop("method")
    title = (
        settings.problem.title if isinstance(settings, OwnSettings) else kind.replace("-", " ").capitalize()
    )
    values = [
        f"{SYMBOLS.get(name, name)} = {value:.10g}"
        for name, value in named.items()
        if name != "seed" or value
    ]
    return ", ".join([title, *values, *[method] * (method != "annealing")])


def counted(count: float, thing: str) -> str:
    return f"{count:g} {thing}{'s' * (count != 1)}" if count else f"no {thing}s"


def structure(frame: Frame) -> str:
    """Steps for a built-in problem, and local models for any other."""
    return counted(frame.steps, "step") if frame.policy else counted(frame.models, "model")


def estimated_cost(result: Result) -> str:
    """A cost of any size, down to the first digit of its error estimate."""
    if not (result.cost and result.error_estimate):
        return f"{result.cost:g}"
    cost, error = (math.floor(math.log10(abs(value))) for value in (result.cost, result.error_estimate))
    return f"{result.cost:#.{min(max(cost - error + 1, 1), 12)}g}".replace(".e", "e").rstrip(".")


def caption(frame: Frame) -> str:
    cost = f"J = {frame.cost:.3g}"
    if frame.result and frame.policy:
        cost = f"exact J = {frame.cost:.10f}"
    elif frame.result:
        cost = f"J = {estimated_cost(frame.result)} ± {frame.result.error_estimate:.1g}"
    return f"T = {frame.temperature:.3g}, {structure(frame)}, {cost}"
