import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader

import da_core
from da_core import InputError
from da_lab.cli import main
from da_lab.commands import reproduce
from da_lab.exports.export import Export
from da_lab.saved_runs import read_run, run_bytes
from da_lab.scenes.references import Overlay
from da_lab.scenes.shown import Shown
from da_lab.scoring import score
from da_lab.settings import Settings

VERSION_1 = Path(__file__).parents[1] / "release" / "samples" / "version1.darun"
PLAIN, SIDE = {"k": 0.4, "sigma": 2}, {"problem": "side-channel", "side-rms": 3, "method": "descent"}


@pytest.fixture
def export(frames_of):
    return lambda given, *arguments, **options: Export(
        Shown(Settings.parse(given), frames_of(given)), *arguments, **options
    ).content()


@pytest.mark.parametrize("given", [PLAIN, SIDE])
@pytest.mark.parametrize("kind", ["csv", "json"])
def test_our_own_files_read_back_to_the_same_cost(given, kind, export, frames_of):
    assert score(export(given, kind), "file").result.cost == pytest.approx(
        frames_of(given)[-1].cost, abs=1e-8
    )


@pytest.mark.parametrize("given", [PLAIN, SIDE])
def test_a_run_file_keeps_every_frame(given, frames_of):
    settings, frames = read_run(run_bytes(Settings.parse(given), frames_of(given)))
    assert settings == Settings.parse(given)
    for read, original in zip(frames, frames_of(given), strict=True):
        assert (read.free_energy, read.cause) == (original.free_energy, original.cause)
        np.testing.assert_array_equal(read.mappings[0].association, original.mappings[0].association)
        np.testing.assert_array_equal(read.policy.f1.slopes, original.policy.f1.slopes)


def test_a_run_file_of_version_one_opens():
    settings, frames = read_run(VERSION_1.read_bytes())
    assert settings.problem == da_core.Witsenhausen(0.3, 1.5) and frames[0].stage == "anneal"
    assert da_core.evaluate(settings.problem, frames[-1].result.policy).cost == pytest.approx(
        frames[-1].cost, abs=1e-12
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "newer release"),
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


@pytest.mark.parametrize(
    ("given", "plot"),
    [(SIDE, "g3"), (SIDE, "density"), (SIDE, "temperature")]
    + [
        (PLAIN, plot)
        for plot in (
            "f1",
            "g2",
            "phases",
            "cost",
            "entropy",
            "terms",
            "models",
            "levels",
            "deviation",
            "standing",
        )
    ],
)
def test_each_plot_is_a_pdf_with_embedded_fonts(given, plot, export, frames_of):
    pdf = PdfReader(io.BytesIO(export(given, "pdf", plot)))
    assert json.loads(pdf.metadata.subject)["cost"] == frames_of(given)[-1].cost
    assert pdf.pages[0].mediabox.width == 3.5 * 72
    fonts = [font.get_object() for font in pdf.pages[0]["/Resources"]["/Font"].values()]
    assert fonts and all(
        "/FontFile2" in font["/DescendantFonts"][0].get_object()["/FontDescriptor"] for font in fonts
    )


def test_a_name_from_a_file_stays_text_in_a_figure(export):
    overlay = Overlay(r"_$\oops{$", 1, {"f1": (np.zeros(2), np.ones(2))})
    assert (
        r"_$\oops{$"
        in PdfReader(io.BytesIO(export(PLAIN, "pdf", overlays=[overlay]))).pages[0].extract_text()
    )


def test_the_command_takes_the_format_from_the_extension(tmp_path, capsys):
    run, slide = str(tmp_path / "run"), tmp_path / "f1.PNG"
    assert main(["solve", "--method", "descent", "--save-run", run]) == 0
    assert main(["export", run, "--plot", "f1", "--size", "slide", "--out", str(slide)]) == 0
    assert Image.open(io.BytesIO(slide.read_bytes())).size == (1920, 1080)
    assert main(["export", run, "--out", str(tmp_path / "f1.docx")]) == 2
    assert main(["export", run, "--plot", "nothing", "--out", str(slide)]) == 2
    assert "plot must be one of" in capsys.readouterr().err and slide.stat().st_size > 1000


def test_reproduce_sets_ours_beside_the_published(frames_of, tmp_path):
    """With descent in place of the side channel's long runs."""
    runs = {name: frames_of({"k": problem.k}) for name, problem in reproduce.PLAIN.items()}
    runs |= {
        name: frames_of(SIDE | {"side-rms": problem.side_rms}) for name, problem in reproduce.RUNS.items()
    }
    reproduce.write_all(runs, tmp_path)
    tables = (tmp_path / "tables.md").read_text("utf-8")
    assert "| 0.404253 | 0.404253198895 |" in tables and "0.16692231" in tables
    assert f"| 2.6 | 0.696 | 0.696 | 0.149 | 0.079 | {runs['rms2.6'][-1].cost:.6f} |" in tables
    assert "RMS 9.0" in PdfReader(tmp_path / "figure4.pdf").pages[0].extract_text()
