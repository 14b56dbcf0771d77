"""Words and points that figures and the handout share."""

import re
from collections.abc import Sequence

import numpy as np

from da_core import Frame
from da_core.mappings import Array
from da_lab.files.scoring import printable
from da_lab.settings import Settings

SYMBOLS = {"sigma": "σ", "lambda": "λ", "side-rms": "RMS"}


def literal(text: str) -> str:
    """Text that Matplotlib will not take for maths."""
    return printable(text).replace("$", r"\$")


def symbol(name: str) -> str:
    """A name such as f1, as maths."""
    return re.sub(r"([a-z])(\d*)", r"$\1_{\2}$", name).replace("_{}", "")


def describe(settings: Settings) -> str:
    named = settings.as_dict()
    kind, method = named.pop("problem"), named.pop("method")
    title = kind.replace("-", " ").capitalize()
    values = [
        f"{SYMBOLS.get(name, name)} = {value:.10g}"
        for name, value in named.items()
        if name != "seed" or value
    ]
    return ", ".join([title, *values, *[method] * (method != "annealing")])


def steps(frame: Frame) -> str:
    return f"{frame.steps:g} step{'s' * (frame.steps != 1)}" if frame.steps else "no steps"


def caption(frame: Frame) -> str:
    cost = f"exact J = {frame.cost:.10f}" if frame.result else f"J = {frame.cost:.3g}"
    return f"T = {frame.temperature:.3g}, {steps(frame)}, {cost}"


def curve(frame: Frame, name: str) -> tuple[Array, Array]:
    """The points of a mapping of one input, with NaN in each jump."""
    mapping = frame.mapping(name)
    x, place = mapping.axes[0], frame.mappings.index(mapping)
    if frame.policy and place < len(frame.policy.outputs):
        return frame.policy.outputs[place].trace(float(x[0]), float(x[-1]))
    return x, mapping.values


def extent(frames: Sequence[Frame], name: str) -> list[float]:
    """Left, right, bottom and top of a box that holds a mapping wherever it matters, in every frame."""
    mappings = [frame.mapping(name) for frame in frames]
    values = np.concatenate([m.values[m.density >= 1e-6 * m.density.max()] for m in mappings])
    margin = 0.06 * float(np.ptp(values)) or 1.0
    x = mappings[-1].axes[0]
    return [float(x[0]), float(x[-1]), float(values.min()) - margin, float(values.max()) + margin]
