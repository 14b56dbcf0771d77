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
def shown():
    return PlotContext(*read_run(SAMPLE.read_bytes()))


@pytest.mark.parametrize(
    ("share", "said"),
    [
        (0.75, "25.0% lower"),
        (1.5, "50.0% higher"),
        *((1 + x, "the same, to 0.1%") for x in (0, 1e-15, -1e-6, 1e-6)),
    ],
)
def test_the_report_compares_with_the_line(share, said, shown):
    last = replace(shown.frame, objective=share * shown.kind.baselines(shown.problem).linear)
    assert dict(shown.kind.report(shown.problem, last, last.result))["best linear"].endswith(
        f"(ours is {said})"
    )


@pytest.mark.parametrize(
    ("rise", "said"), [(-0.25, "lowered F* by 0.25"), (0.25, "raised F* by 0.25"), (0, "left F*")]
)
def test_a_transition_says_which_way_it_went(rise, said, shown):
    frames = list(shown.frames)
    jump = next(frame for frame in frames if frame.contest)
    winner = replace(jump.contest.holder, objective=jump.contest.holder.objective + rise)
    frames[jump.index] = replace(jump, contest=replace(jump.contest, trials=(winner,)))
    assert said in narration(PlotContext(shown.settings, frames, jump.index))


def test_zero_has_no_sign(shown):
    assert known_decimals(-1e-9, Result(cost=0, error_estimate=1e-3)) == "0.000"
    assert known_digits(Result(cost=-0.0, error_estimate=0)) == "0"
    assert "H = 0.000" in shown.kind.narration(
        shown.problem, replace(shown.frames[0], models=2, entropy=-1e-17)
    )
