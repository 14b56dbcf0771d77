import io
import json

import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader

from da_lab.cli import main
from da_lab.exports.export import Export
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.references import Overlay
from da_lab.scoring.builtin import score
from da_lab.settings import Settings

PLAIN, SIDE = {"k": 0.4, "sigma": 2}, {"problem": "side-channel", "side-rms": 3, "method": "descent"}


@pytest.fixture
def export(frames_of):
    return lambda given, *arguments, **options: Export(
        PlotContext(Settings.parse(given), frames_of(given)), *arguments, **options
    ).content()


@pytest.mark.parametrize("given", [PLAIN, SIDE])
@pytest.mark.parametrize("kind", ["csv", "json"])
def test_our_own_files_read_back_to_the_same_cost(given, kind, export, frames_of):
    assert score(export(given, kind), "file").result.cost == pytest.approx(
        frames_of(given)[-1].cost, abs=1e-8
    )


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
