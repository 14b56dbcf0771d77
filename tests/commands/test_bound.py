"""da-lab bound, and the quick bound wherever the lab shows it."""

import json

import pytest

from da_lab.cli import main
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.sweep import sweep_scene
from da_lab.settings import Settings
from da_lab.sweeps import Point
from da_lab.text import rounded_down

LABEL = "derived here, not peer reviewed"


def test_the_json_has_what_a_check_needs(capsys):
    assert main(["bound", "--k", "0.2", "--sigma", "5", "--points", "3", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    window = printed["window"]
    assert printed["published"] < 0.127 < printed["bound"] <= window["share"] * window["floor"]
    assert len(window["offsets"]) == len(window["weights"]) == 3 and LABEL in printed["note"]


@pytest.mark.parametrize(("sigma", "source"), [("5", LABEL), ("0.2", "published")])
def test_the_higher_bound_is_given_with_its_source(sigma, source, capsys):
    assert main(["bound", "--sigma", sigma, "--points", "2"]) == 0
    first = capsys.readouterr().out.splitlines()[0]
    assert "no controller can cost less than" in first and first.endswith(f"({source})")


@pytest.mark.parametrize("flags", [["--points", "2.5"], ["--k", "0"], ["--sigma", "nan"]])
def test_a_bad_number_is_named(flags, capsys):
    assert main(["bound", *flags]) == 2
    assert f"{flags[0][2:]} must be" in capsys.readouterr().err


@pytest.mark.parametrize(("flags", "is_shown"), [([], True), (["--side-rms", "0"], False)])
def test_solve_reports_it_only_without_a_side_channel(flags, is_shown, capsys):
    assert main(["solve", "--method", "descent", *flags]) == 0
    assert (f"no controller can cost less than 0.1281 ({LABEL})" in capsys.readouterr().out) == is_shown


def test_the_graphs_show_it_once_the_run_has_ended(frames_of):
    settings, frames = Settings.parse({}), frames_of({})

    def words(frames):
        return [
            getattr(mark, "text", "") for mark in PLOTS["cost"].scene(PlotContext(settings, frames)).drawn
        ]

    assert "no cost below 0.128\nours, not peer reviewed" in words(frames)
    assert not any("below" in each for each in words(frames[:-1]))
    (bars,) = PLOTS["standing"].scene(PlotContext(settings, frames)).marks
    assert "no cost below 0.1281" in bars.texts and any(LABEL in each for each in bars.details)
    ratios = sweep_scene([Point.of(settings, frames[-1])], ratios=True)
    assert ratios.marks[0].z[0, 0] == pytest.approx(0.16692 / 0.1281, rel=1e-3) and LABEL in ratios.title


@pytest.mark.parametrize(
    ("value", "text"), [(0.12999, "0.1299"), (0.1281, "0.1281"), (9.99999e-7, "9.999e-07"), (0.0, "0")]
)
def test_a_bound_is_never_rounded_up(value, text):
    assert rounded_down(value) == text
