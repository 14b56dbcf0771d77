"""No command loses a result, or writes over what it should not."""

import json
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import da_core
from da_lab.cli import main
from da_lab.commands import reproduce, sweep
from da_lab.runs.saved import read_run
from da_lab.settings import Settings

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "tests" / "release" / "samples"
QUICK = "--sigma 2 --method descent"
posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and devices")
full_device = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "version1.darun", "run.darun")
    return tmp_path


@pytest.fixture
def refused(monkeypatch, capsys, folder):
    """The message of a command that must stop before it computes, and change no file."""

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}

    def run(words):
        for place in ((Settings, "frames"), (da_core, "phase_diagram"), (sweep, "local_pool")):
            monkeypatch.setattr(*place, lambda *_: pytest.fail("it computed"))
        monkeypatch.setattr(reproduce, "local_pool", lambda: pytest.fail("it computed"))
        before = contents()
        assert main(words.split()) == 2
        printed = capsys.readouterr()
        assert contents() == before and not printed.out and len(printed.err.splitlines()) == 1
        return printed.err

    return run


@posix
@pytest.mark.parametrize(
    "command",
    [
        "solve --out",
        "solve --out a.json --save-run",
        "export run.darun --out",
        "phases --plot",
        "sweep --out",
        "sweep --out a.csv --plot",
    ],
)
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("kept.pdf", "it is read-only"),
        ("link.pdf", "it is read-only"),
        ("shut/a.pdf", "the folder"),
        ("folder.pdf", "it is a folder"),
        ("dangling.pdf", "there is no folder"),
        ("run.darun/a.pdf", "there is no folder"),
        ("loop.pdf", "symbolic links"),
        pytest.param("x" * 300 + ".pdf", "too long", id="long"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused_at_once(command, name, cause, refused):
    Path("kept.pdf").touch(0o444)
    Path("shut").mkdir(0o555)
    Path("folder.pdf").mkdir()
    for link, target in (("link.pdf", "kept.pdf"), ("dangling.pdf", "no/a.pdf"), ("loop.pdf", "loop.pdf")):
        Path(link).symlink_to(target)
    assert cause in refused(f"{command} {name}")


@posix
def test_reproduce_checks_each_of_its_files(refused):
    Path("out").mkdir()
    Path("out/figure4.png").touch(0o444)
    assert "figure4.png: it is read-only" in refused("reproduce --out out")
    Path("shut").mkdir(0o555)
    assert "is read-only" in refused("reproduce --out shut/out")


@posix
@pytest.mark.parametrize(
    "words",
    [
        "solve --out a --save-run ./sub/../a",
        "solve --out a --save-run here/a",
        "solve --out to-a --save-run a",
        "solve --out run.darun --save-run hard.darun",
        "solve --problem-file own.py --out here/own.py",
        "solve --problem-file own.py --save-run neighbour_of_own.py",
        "export run.darun --out hard.darun",
        "export here/run.darun --out run.darun",
        "sweep --out a.pdf --plot here/a.pdf",
    ],
)
def test_no_file_is_written_over_an_input_or_another_output(words, refused, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.delitem(sys.modules, "neighbour_of_own", raising=False)
    Path("sub").mkdir()
    Path("here").symlink_to(".")
    Path("to-a").symlink_to("a")
    Path("hard.darun").hardlink_to("run.darun")
    Path("neighbour_of_own.py").touch()
    Path("own.py").write_text((SAMPLES / "quantiser.py").read_text() + "\nimport neighbour_of_own\n")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    assert "it is the same file as" in refused(words)


def test_a_bad_size_is_refused_before_the_phases_are_computed(refused):
    assert "size must be" in refused("phases --plot a.pdf --size huge")


@posix
@pytest.mark.parametrize("mode", [0o600, 0o666, 0o750])
def test_a_file_that_is_replaced_keeps_its_permissions_and_its_link(mode):
    (path := Path("old.json")).touch()
    path.chmod(mode)
    Path("link.json").symlink_to(path)
    assert main(["export", "run.darun", "--out", "link.json"]) == 0
    assert stat.S_IMODE(path.stat().st_mode) == mode and json.loads(path.read_text())["controller"]


@full_device
def test_a_failed_write_loses_neither_the_result_nor_the_other_file(capsys):
    assert main(f"solve {QUICK} --out /dev/full --save-run a.darun".split()) == 2
    printed = capsys.readouterr()
    assert f"{read_run(Path('a.darun').read_bytes())[1][-1].cost:.8f}"[:-1] in printed.out
    assert "Cannot write /dev/full: No space" in printed.err


def test_a_run_that_fails_in_reproduce_costs_only_the_files_that_need_it(monkeypatch, frames_of, capsys):
    frames = frames_of({"sigma": 2, "method": "descent"})
    monkeypatch.setattr(reproduce, "_solve_all", lambda: reproduce._FinishedRuns({"k0.63": frames}))
    monkeypatch.setattr(reproduce, "render", lambda *_: b"a figure")
    assert main(["reproduce", "--out", "out"]) == 2
    assert {path.name for path in Path("out").iterdir()} == {
        "controller-k0.63.json",
        "figure3.pdf",
        "figure3.png",
    }
    assert "Cannot make tables.md" in capsys.readouterr().err


@pytest.mark.parametrize(("unbuffered", "closed"), [("1", ["stdout"]), ("", ["stdout", "stderr"])])
def test_a_closed_pipe_loses_no_file(unbuffered, closed):
    reader, writer = os.pipe()
    os.close(reader)
    ended = subprocess.run(
        [sys.executable, ROOT / "app.py", *f"solve {QUICK} --out a.json --save-run a.darun".split()],
        **{"stderr": subprocess.PIPE} | dict.fromkeys(closed, writer),
        env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
        timeout=120,
    )
    os.close(writer)
    assert ended.returncode == 0 and b"Error" not in (ended.stderr or b"")
    claimed = json.loads(Path("a.json").read_text())["claimed_cost"]
    assert claimed == read_run(Path("a.darun").read_bytes())[1][-1].cost


@full_device
def test_a_result_that_could_not_be_printed_is_no_success(capsys, monkeypatch):
    with Path("/dev/full").open("w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert main(f"solve {QUICK} --out a.json".split()) == 2
    assert "standard output: No space" in capsys.readouterr().err and Path("a.json").exists()
