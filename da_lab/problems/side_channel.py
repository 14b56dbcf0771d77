"""Witsenhausen's problem with a second noisy channel."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

import da_core
from da_core import LIMITS, Frame, Result, SideChannel
from da_lab.problems.kind import Role, Rows
from da_lab.problems.setting import Setting
from da_lab.problems.witsenhausen import WitsenhausenKind, source_range
from da_lab.shapes import OVERHANG, Array
from da_lab.text import known_decimals, significant

# The points sent are drawn about this far apart at least, in standard deviations of the noise.
DOT_SPACING = 0.4
POWER_GROUP = "How side power is set"
PRICE_SETTING = Setting(
    *(LIMITS["lambda"], "λ", "The price of side-channel power", 0.007, (1e-4, 1), 0.05),
    logarithmic=True,
    field="lam",
    group=POWER_GROUP,
    choice="Price λ",
)
RMS_SETTING = Setting(
    *(LIMITS["side-rms"], "RMS", "The most the side signal may have, in place of λ", 2.6, (0, 10), 0.1),
    field="side_rms",
    group=POWER_GROUP,
    choice="Power target",
)


def _distinct(x1: Array, u2: Array) -> tuple[Array, Array]:
    """The points sent, without those that another would hide. Each dot adds to a frame's drawing time."""
    kept = np.sort(np.unique(np.round((x1 + 1j * u2) / DOT_SPACING), return_index=True)[1])
    return x1[kept], u2[kept]


def _why_off(problem: SideChannel) -> str:
    """The reason that the side signal is off, as the end of a sentence."""
    if problem.lam is None:
        return "off: it is allowed next to no power"
    return f"off: at λ = {problem.lam:g}, no message that was tried was worth its power"


class SideChannelKind(WitsenhausenKind):
    name = "side-channel"
    title = "Side channel"
    problem_class = da_core.SideChannel
    settings = (*WitsenhausenKind.settings, PRICE_SETTING, RMS_SETTING)
    has_diagram = False
    layout = (("f1", 1), ("g2", 1), ("g3", 2))

    def typical_seconds(self, problem: da_core.BuiltinProblem) -> float:
        return 1.5 + 0.02 * problem.sigma**2 + 0.2 * problem.sigma

    def role(self, problem: SideChannel, frame: Frame, controller: int) -> Role:
        f1, g2, g3 = frame.mappings
        source, side = source_range(problem), (float(g3.axes[1][0]), float(g3.axes[1][-1]))
        return (
            super().role(problem, frame, 0),
            Role("Side signal $g_2$", "side", (source_range(problem, OVERHANG), side)),
            Role(
                "Estimator $g_3$; dots: $(x_1, u_2)$",
                "estimator",
                (source, side, source),
                sent=_distinct(f1.values, g2.values),
            ),
        )[controller]

    def objective(self, problem: SideChannel) -> str:
        return "J" if problem.lam is None else "J + λP"

    def cost_after_cooling(self, problem: da_core.BuiltinProblem, last_annealing_frame: Frame) -> str:
        """Rescale g2 to the power target first, since the likeliest models may exceed the random ones'."""
        assert isinstance(problem, SideChannel) and last_annealing_frame.policy is not None
        f1, g2 = last_annealing_frame.policy.outputs
        with suppress(da_core.InputError):
            if problem.side_rms and (rms := da_core.evaluate(problem, last_annealing_frame.policy).side_rms):
                factor = problem.side_rms / rms
                g2 = da_core.PiecewiseAffine(g2.breakpoints, factor * g2.intercepts, factor * g2.slopes)
        return super().cost_after_cooling(
            problem, replace(last_annealing_frame, policy=da_core.Policy(f1, g2))
        )

    def extra_readings(self, problem: SideChannel, frame: Frame) -> Rows:
        rows = [
            ("Side signal", "off") if frame.silent else ("Side RMS", f"{(frame.side_power or 0) ** 0.5:.2f}")
        ]
        if problem.lam is not None:
            rows.append(("J + λ·power", significant(frame.objective, 6 if frame.result else 3)))
        elif frame.lam:
            rows.append(("Implied λ", f"{frame.lam:.2g}"))
        return rows

    def narration(self, problem: Any, frame: Frame) -> str:
        sentence = super().narration(problem, frame)
        is_off = frame.silent and frame.result
        return f"The side signal is {_why_off(problem)}. {sentence}" if is_off else sentence

    def extra_report(self, problem: SideChannel, last: Frame, result: Result) -> Rows:
        rows = [("side RMS", f"{result.side_rms:.6g} (power {result.side_power:.6g})")]
        if last.silent:
            rows.append(("side signal", _why_off(problem)))
        if problem.lam is not None:
            rows.append(("cost + λ·power", known_decimals(last.objective, result)))
        elif result.lam is not None:
            rows.append(("implied λ", f"{result.lam:.3g}"))
        return rows
