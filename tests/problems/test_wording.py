"""A difference is given with the right direction, and nothing is a signed zero."""

from dataclasses import replace
from pathlib import Path

import pytest

from da_core import Result
from da_lab.runs.files import read_run
from da_lab.scenes.captions import narration
from da_lab.scenes.context import PlotContext
from da_lab.text import known_decimals, known_digits

SAMPLE = Path(__file__).parents[1] / "release" / "samples" / "version2.darun"


@pytest.fixture(scope="module")
def context():
    return PlotContext(*read_run(SAMPLE.read_bytes()))


@pytest.mark.parametrize(
    ("share", "said"),
    [
        (0.75, "25.0% lower"),
        (1.5, "50.0% higher"),
        *((1 + x, "the same, to 0.1%") for x in (0, 1e-15, -1e-6, 1e-6)),
    ],
)
def test_the_report_compares_with_the_line(share, said, context):
    last = replace(context.frame, objective=share * context.kind.baselines(context.problem).linear)
    assert dict(context.kind.report(context.problem, last, last.result))["best linear"].endswith(
        f"(ours is {said})"
    )


@pytest.mark.parametrize(
    ("rise", "said"), [(-0.25, "lowered F* by 0.25"), (0.25, "raised F* by 0.25"), (0, "left F*")]
)
def test_a_transition_says_which_way_it_went(rise, said, context):
    frames = list(context.frames)
    jump = next(frame for frame in frames if frame.contest)
    holder = jump.contest.holder
    # Its mapping differs everywhere, so that the transition is not gradual.
    shifted = replace(holder.mappings[0], values=holder.mappings[0].values + 1)
    winner = replace(holder, objective=holder.objective + rise, mappings=(shifted,))
    frames[jump.index] = replace(jump, contest=replace(jump.contest, trials=(winner,)))
    assert said in narration(PlotContext(context.settings, frames, jump.index))


def test_zero_has_no_sign(context):
    assert known_decimals(-1e-9, Result(cost=0, error_estimate=1e-3)) == "0.000"
    assert known_digits(Result(cost=-0.0, error_estimate=0)) == "0"
    assert "H = 0.000" in context.kind.narration(
        context.problem, replace(context.frames[0], models=2, entropy=-1e-17)
    )
