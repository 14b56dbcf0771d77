"""The shipped examples, as kinds of problem."""

import json
import subprocess
import sys

import pytest
from scipy.stats import norm

from da_core import InputError
from da_lab import create_app
from da_lab.cli import main
from da_lab.paths import EXAMPLES
from da_lab.problems import GALLERY, SHIPPED
from da_lab.runs.files import read_run
from da_lab.settings import Settings, ignored_warnings
from da_lab.web.page.gallery import ENTRIES, gallery_button
from da_lab.web.page.gallery_pictures import picture_path

FIRST_VISIT = """
import sys, da_lab
client = da_lab.create_app(cache_dir=sys.argv[1]).server.test_client()
pages = [client.get(path) for path in ("/?k=0.3", "/_dash-layout", "/_dash-dependencies")]
assert all(page.status_code == 200 for page in pages) and "Guessing a bit" in pages[1].text
assert client.post("/api/runs", json={"watcher": "w", "settings": {"method": "descent"}}).status_code == 200
assert not [name for name in [*sys.modules] if name.startswith(("scipy.stats", "problem_file_"))]
"""


def test_every_example_is_listed_under_a_name_of_its_own(capsys):
    assert {kind.path for kind in GALLERY} == set(EXAMPLES.glob("*.py"))
    assert len({kind.name for kind in SHIPPED}) == len(SHIPPED)
    assert main(["examples"]) == 0
    printed = capsys.readouterr().out
    for kind in GALLERY:
        assert f"{kind.name}: {kind.file.title}\n    {kind.watch}" in printed and kind.watch
        settings = Settings.parse({"problem": kind.name})
        assert settings.kind is kind and Settings.parse(settings.as_dict()) == settings


def test_each_card_has_a_small_picture_for_each_theme_and_no_other_is_kept():
    cards = [name for name, entry in ENTRIES.items() if entry.plot]
    paths = {picture_path(name, theme) for name in cards for theme in ("light", "dark")}
    assert paths == set(picture_path("", "").parent.iterdir())
    assert max(path.stat().st_size for path in paths) < 30_000
    assert ENTRIES.keys() <= {kind.name for kind in SHIPPED}


def test_an_example_without_an_entry_is_offered_under_more(monkeypatch):
    monkeypatch.delitem(ENTRIES, "quantiser")
    offered = json.loads(getattr(gallery_button(SHIPPED), "data-problems"))
    assert sorted(each["name"] for each in offered) == sorted(kind.name for kind in SHIPPED)
    assert (offered[-1]["title"], offered[-1]["hasCard"]) == ("Quantising a Gaussian source", False)


def test_a_first_visit_runs_no_example(tmp_path):
    subprocess.run([sys.executable, "-c", FIRST_VISIT, tmp_path], check=True, cwd=EXAMPLES.parent)


def test_an_example_is_solved_saved_and_scored_by_its_name(tmp_path, capsys):
    out, run = str(tmp_path / "out.json"), tmp_path / "run.darun"
    flags = ["--set", "noise=2", "--cooling", "0.2", "--out", out, "--save-run", str(run)]
    assert main(["solve", "--problem", "detection", *flags]) == 0
    settings, frames = read_run(run.read_bytes())
    assert settings == Settings.parse({"problem": "detection", "noise": 2, "cooling": 0.2})
    assert frames[-1].cost == pytest.approx(norm.sf(1 / 2), abs=2e-4)
    capsys.readouterr()
    assert main(["score", out, "--set", "noise=1", "--json"]) == 0
    scored = json.loads(capsys.readouterr().out)
    assert scored["cost"] == pytest.approx(norm.sf(1), abs=2e-4) and "not for these" in scored["notes"][-1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--problem detection --k 1", "detection.py has no parameter 'k'; it has p, noise."),
        ("--problem detection --lambda 1", "no parameter 'lambda'"),
        ("--problem detection --set p=2", "p must be a number from"),
        ("--problem detektion", "must be one of witsenhausen, side-channel, "),
        ("--set p=1", "needs --problem-file, or an example"),
    ],
)
def test_a_mistake_is_named(flags, message, capsys):
    assert main(["solve", *flags.split()]) == 2
    assert message in capsys.readouterr().err


def test_an_example_has_its_own_settings_and_no_others():
    assert ignored_warnings({"problem": "detection", "noise": 1}) == []
    assert "'k' is not a setting" in ignored_warnings({"problem": "detection", "k": 1})[0]
    assert "'noise' is not a setting" in ignored_warnings({"noise": 1})[0]
    with pytest.raises(InputError, match="sigma must be a number from 1 to 10"):
        Settings.parse({"problem": "witsenhausen-example", "sigma": 20})


@pytest.mark.parametrize("name", [str(EXAMPLES / "detection.py"), "../examples/detection", "detection.py"])
def test_no_request_names_a_file(name, tmp_path):
    client = create_app(cache_dir=tmp_path).server.test_client()
    answer = client.post("/api/runs", json={"watcher": "w", "settings": {"problem": name}})
    assert answer.status_code == 400 and "must be one of" in answer.json["error"]


def test_the_queue_knows_a_short_example_from_a_long_one():
    short, long = (Settings.parse({"problem": name}).expected_seconds for name in ("detection", "plane"))
    assert Settings.parse({}).expected_seconds < long / 2 and short < long / 2
