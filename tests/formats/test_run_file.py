import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import da_core
from da_core import InputError
from da_lab.formats.controllers.detection import read_controller
from da_lab.problems import SHIPPED
from da_lab.runs.saved import read_run, run_bytes
from da_lab.settings import Settings

VERSION_1 = Path(__file__).parents[1] / "release" / "samples" / "version1.darun"
VERSION_2 = VERSION_1.with_name("version2.darun")
PLAIN, SIDE = {"k": 0.4, "sigma": 2}, {"problem": "side-channel", "side-rms": 3, "method": "descent"}


@pytest.mark.parametrize("given", [PLAIN, SIDE])
def test_a_run_file_keeps_every_frame(given, frames_of):
    settings, frames = read_run(run_bytes(Settings.parse(given), frames_of(given)))
    assert settings == Settings.parse(given)
    for read, original in zip(frames, frames_of(given), strict=True):
        assert (read.free_energy, read.cause) == (original.free_energy, original.cause)
        np.testing.assert_array_equal(read.mappings[0].association, original.mappings[0].association)
        assert read.constrained_free_energy == original.constrained_free_energy
        np.testing.assert_array_equal(read.policy.f1.slopes, original.policy.f1.slopes)


@pytest.mark.slow
@pytest.mark.parametrize("end", [0, 1], ids=["low", "high"])
@pytest.mark.parametrize("kind", SHIPPED, ids=lambda kind: kind.name)
def test_every_problem_reopens_at_the_ends_of_its_sliders(kind, end):
    given = {setting.name: setting.slider[end] for setting in kind.settings}
    settings = Settings.parse(given | {"problem": kind.name, "cooling": 0.1, "method": "perturbation"})
    data = run_bytes(settings, frames := list(settings.frames()))
    reopened, read = read_run(data)
    assert reopened == settings and [frame.cost for frame in read] == [frame.cost for frame in frames]
    assert read_controller(data, None)


def with_first_density(value):
    """A stored run whose very first density is `value`, and where that stands in its arrays."""
    packed = io.BytesIO()
    with zipfile.ZipFile(VERSION_2) as old, zipfile.ZipFile(packed, "w") as new:
        at = json.loads(old.read("run.json"))["frames"][0]["mappings"][0]["density"]["at"]
        arrays = old.read("arrays.bin")
        new.writestr("run.json", old.read("run.json"))
        new.writestr("arrays.bin", arrays[:at] + np.float32(value).tobytes() + arrays[at + 4 :])
    return packed.getvalue(), at


def test_a_density_that_was_rounded_below_zero_is_read_and_written_as_zero():
    data, at = with_first_density(-1e-28)
    settings, (first, *later) = read_run(data)
    f1, g2 = first.mappings
    assert f1.density[0] == 0 < f1.density[1]
    rounded = replace(first, mappings=(replace(f1, density=np.r_[-1e-28, f1.density[1:]]), g2))
    with zipfile.ZipFile(io.BytesIO(run_bytes(settings, [rounded, *later]))) as archive:
        assert list(np.frombuffer(archive.read("arrays.bin"), "<f4", 2, at)) == [0, f1.density[1]]
    with pytest.raises(InputError, match="a density is negative"):
        read_run(with_first_density(-0.1)[0])


def test_a_run_that_would_not_open_is_not_written():
    settings, (first, *later) = read_run(VERSION_2.read_bytes())
    with pytest.raises(InputError, match=r"cannot be saved.*temperature is not from.*other units"):
        run_bytes(settings, [replace(first, temperature=1e120), *later])


def test_a_run_file_of_version_three_has_polynomials_at_their_nodes():
    """The sample has one model where a < 0, which is 1 + 2a − b, and another elsewhere, which is ab + b²."""
    data = VERSION_1.with_name("version3.darun").read_bytes()
    for content in (data, again := run_bytes(*read_run(data))):
        u = read_run(content)[1][-1].mapping("u")
        a, b = np.meshgrid(*u.axes, indexing="ij")
        np.testing.assert_allclose(u.models, [1 + 2 * a - b, a * b + b**2], atol=1e-5)
        np.testing.assert_array_equal(u.association, [a < 0, a >= 0])
    with zipfile.ZipFile(io.BytesIO(again)) as archive:
        assert json.loads(archive.read("run.json"))["frames"][-1]["mappings"][0]["models"]["shape"] == [
            2,
            3,
            3,
        ]


def test_a_run_file_of_version_one_opens():
    settings, frames = read_run(VERSION_1.read_bytes())
    assert settings.problem == da_core.Witsenhausen(0.3, 1.5) and frames[0].stage == "anneal"
    assert da_core.evaluate(settings.problem, frames[-1].result.policy).cost == pytest.approx(
        frames[-1].cost, abs=1e-12
    )


def test_a_run_file_of_version_two_opens_with_its_contests():
    _, frames = read_run(VERSION_2.read_bytes())
    jump = next(frame for frame in frames if frame.contest)
    holder, winner = jump.contest.holder, jump.contest.trials[0]
    assert (holder.steps, winner.steps) == (frames[jump.index - 1].steps, jump.steps)
    assert winner.constrained_free_energy == pytest.approx(jump.constrained_free_energy)
    assert jump.contest.path[0].mapping("g2").values.any()


@pytest.mark.parametrize(
    "damage",
    [
        lambda contest: contest.update(trials=[]),
        lambda contest: contest.update(holder=None),
        lambda contest: contest["holder"].update(information=None),
        lambda contest: contest["trials"][0].update(mappings=[]),
        lambda contest: contest["trials"][0].update(policy=None),
        lambda contest: contest["path"][0]["mappings"].pop(),
    ],
)
def test_a_damaged_contest_is_refused(damage):
    packed = io.BytesIO()
    with zipfile.ZipFile(VERSION_2) as old, zipfile.ZipFile(packed, "w") as new:
        document = json.loads(old.read("run.json"))
        damage(next(frame["contest"] for frame in document["frames"] if frame["contest"]))
        new.writestr("run.json", json.dumps(document))
        new.writestr("arrays.bin", old.read("arrays.bin"))
    with pytest.raises(InputError, match="damaged"):
        read_run(packed.getvalue())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "newer release"),
        ({"frames": []}, "last frame"),
        ({"frames": [{}]}, "damaged"),
        ({"settings": {"k": 0}}, "k must be"),
    ],
)
def test_a_damaged_run_file_is_refused(change, message):
    packed = io.BytesIO()
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(packed, "w") as new:
        new.writestr("run.json", json.dumps(json.loads(old.read("run.json")) | change))
        new.writestr("arrays.bin", old.read("arrays.bin"))
    with pytest.raises(InputError, match=message):
        read_run(packed.getvalue())
    with pytest.raises(InputError, match="damaged"):
        read_run(packed.getvalue()[:-30])


def test_only_the_listed_fields_are_stored(frames_of):
    """So a record may gain a field without changing the file."""
    settings, frames = Settings.parse(PLAIN), frames_of(PLAIN)
    assert frames[0].schedule and frames[-1].result.status

    def stored(data):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            last = json.loads(archive.read("run.json"))["frames"][-1]
        return list(last), list(last["result"])

    assert stored(run_bytes(settings, frames)) == stored(VERSION_2.read_bytes())
