"""`da-lab reproduce`, run once in full."""

import json
import re

import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader

from da_lab.cli import main

pytestmark = pytest.mark.slow

# From Mehmetoglu, Akyol and Rose, arXiv:1607.02893.
TABLE_I = [0.96, 0.404253, 0.190, 0.1701, 0.1673132, 0.1670790, 0.16692462, 0.16692291]
# By RMS: the best linear cost, that of the paper's reference [7], and the paper's own.
TABLE_II = {
    0: (0.960, 0.185, 0.167),
    2.6: (0.696, 0.149, 0.079),
    4.7: (0.432, 0.101, 0.040),
    5.9: (0.344, 0.081, 0.026),
    9: (0.203, 0.052, 0.012),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(place := tmp_path_factory.mktemp("reproduce"))
        assert main(["reproduce"]) == 0
    return place / "reproduction"


@pytest.fixture(scope="module")
def text(folder):
    return (folder / "tables.md").read_text("utf-8")


@pytest.fixture(scope="module")
def tables(text):
    """The cells of each table, without its heading."""
    blocks = re.findall(r"(?:^\|.*\n)+", text, re.M)
    return [[row.split("|")[1:-1] for row in block.splitlines()[2:]] for block in blocks]


@pytest.fixture
def score(folder, capsys):
    def scored(name, k):
        capsys.readouterr()
        assert main(["score", str(folder / f"controller-{name}.json"), "--json"]) == 0
        found = json.loads(capsys.readouterr().out)
        assert (found["k"], found["sigma"]) == (k, 5)
        assert found["cost"] == pytest.approx(found["claimed_cost"], abs=1e-11)
        return found

    return scored


def test_table_i(tables, score):
    *published, ours = tables[0]
    assert [float(row[1]) for row in published] == TABLE_I
    assert [float(row[2]) for row in published[:3]] == pytest.approx([0.96, 0.404253, 0.192561], abs=1e-6)
    assert float(ours[2]) == pytest.approx(score("k0.2", 0.2)["cost"], abs=1e-11)
    assert float(ours[2]) <= min(TABLE_I)


def test_the_cost_at_the_papers_other_k(text, score):
    published, ours = map(float, re.search(r"k = 0\.63\D+(0\.\d+)\D+(0\.\d+)", text).groups())
    assert ours == pytest.approx(score("k0.63", 0.63)["cost"], abs=1e-11)
    assert ours <= published == 0.844


@pytest.mark.parametrize("rms", TABLE_II)
def test_table_ii(rms, tables, score):
    rows = {float(row[0]): map(float, row[1:]) for row in tables[1]}
    linear, recomputed, earlier, paper, ours = rows[rms]
    assert (linear, earlier, paper) == TABLE_II[rms]
    assert recomputed == pytest.approx(linear, abs=0.005)
    scored = score(f"rms{rms}", 0.2)
    assert ours == pytest.approx(scored["cost"], abs=1e-6) and ours <= paper
    assert (scored["side_power"] or 0) <= rms**2 + 1e-9


@pytest.mark.parametrize("number", [2, 3, 4])
def test_the_figures_open(number, folder):
    (page,) = PdfReader(folder / f"figure{number}.pdf").pages
    assert re.search(r"\d", page.extract_text())
    with Image.open(folder / f"figure{number}.png") as image:
        assert 0.005 < (np.asarray(image.convert("L")) < 200).mean() < 0.5
