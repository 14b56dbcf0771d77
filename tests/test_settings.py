import warnings

import pytest

from da_core import SideChannel, Witsenhausen
from da_lab.settings import Settings
from da_lab.sweeps import grid


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        ({}, Witsenhausen()),
        ({"side-rms": None}, Witsenhausen()),
        ({"side-rms": 2.6}, SideChannel(side_rms=2.6)),
        ({"side-rms": 0}, SideChannel(side_rms=0)),
        ({"lambda": "0.01"}, SideChannel(lam=0.01)),
        ({"lambda": 0.01, "side-rms": 1}, SideChannel(side_rms=1)),
        ({"problem": "side-channel"}, SideChannel(lam=0.007)),
    ],
)
def test_side_power_selects_the_side_channel(given, problem):
    with warnings.catch_warnings(action="error"):
        (settings,) = grid(given)
    assert settings.problem == problem and Settings.parse(settings.as_dict()) == settings


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"side_rms": 2.6}, "'side_rms' is not a setting.*Did you mean side-rms"),
        ({"Sigma": 2}, "Did you mean sigma"),
        ({"lam": 1}, "Did you mean lambda"),
        ({3: 2}, "The settings are problem, method, k, sigma"),
        ({"problem": "witsenhausen", "side-rms": 2}, "side-rms was ignored.*problem=side-channel"),
    ],
)
def test_a_setting_that_has_no_effect_gives_one_warning(given, words):
    with pytest.warns(UserWarning, match=words) as caught:
        first, _ = grid(given | {"k": "0.2:0.3:2"})
    assert first.problem == Witsenhausen() and [each.filename for each in caught] == [__file__]
