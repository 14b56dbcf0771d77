"""Words and points that figures and the handout share."""

import re
from collections.abc import Sequence

import numpy as np

from da_core import Frame
from da_core.mappings import Array
from da_lab.files.scoring import printable
from da_lab.settings import OwnProblem, Settings

SYMBOLS = {"sigma": "σ", "lambda": "λ", "side-rms": "RMS"}


def literal(text: str) -> str:
    """Text that Matplotlib will not take for maths."""
    return printable(text).replace("$", r"\$")


def symbol(name: str) -> str:
    """ "f1" as maths; any other name as the text it is."""
    return (
        re.sub(r"([a-zA-Z])(\d*)", r"$\1_{\2}$", name).replace("_{}", "")
        if re.fullmatch(r"[a-zA-Z]\d*", name)
        else literal(name)
    )


def describe(settings: Settings) -> str:
    named = settings.as_dict()
    kind, method = named.pop("problem"), named.pop("method")
    title = (
        printable(settings.problem.title)
        if isinstance(settings.problem, OwnProblem)
        else kind.replace("-", " ").capitalize()
    )
    values = [
        f"{printable(SYMBOLS.get(name, name))} = {value:.10g}"
        for name, value in named.items()
        if name != "seed" or value
    ]
    return ", ".join([title, *values, *[method] * (method != "annealing")])


def steps(frame: Frame) -> str:
    count, unit = (frame.steps, "step") if frame.policy else (frame.models, "model")
    return f"{count:g} {unit}{'s' * (count != 1)}" if count else "no steps"


def caption(frame: Frame) -> str:
    cost = f"exact J = {frame.cost:.10f}" if frame.result and frame.policy else f"J = {frame.cost:.3g}"
    return f"T = {frame.temperature:.3g}, {steps(frame)}, {cost}"


def curve(frame: Frame, name: str) -> tuple[Array, Array]:
    """The points of a mapping of one input, with NaN in each jump."""
    mapping = frame.mapping(name)
    x, place = mapping.axes[0], frame.mappings.index(mapping)
    if frame.policy and place < len(frame.policy.outputs):
        return frame.policy.outputs[place].trace(float(x[0]), float(x[-1]))
    # A conditional mean is continuous, however steep.
    return (x, mapping.values) if frame.policy else mapping.trace()


def extent(frames: Sequence[Frame], name: str) -> list[float]:
    """Left, right, bottom and top of a box that holds a mapping wherever it matters, in every frame."""
    mappings = [frame.mapping(name) for frame in frames]
    values = np.concatenate([m.values[m.density >= 1e-6 * m.density.max()] for m in mappings])
    margin = 0.06 * float(np.ptp(values)) or 1.0
    x = mappings[-1].axes[0]
    return [float(x[0]), float(x[-1]), float(values.min()) - margin, float(values.max()) + margin]
