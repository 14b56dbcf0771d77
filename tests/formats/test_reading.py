import json
from pathlib import Path

import numpy as np
import pytest

from da_core import InputError
from da_lab.cli import main
from da_lab.scoring.builtin import score

ONE_STEP, TWO_STEPS = 0.404253198895, 0.192561298938  # published
CORNERS = [(0, 3.168), (6.41, 3.168), (6.41, 9.048), (20, 9.048)]


def controller(spec, **more):
    document = {"schema": "witsenhausen-controller/v1", "setting": {"k": 0.2, "sigma": 5}, "controller": spec}
    return json.dumps(document | more).encode()


def table(rows=CORNERS, header="x0,f1\n", between=",", end="\n"):
    return header + "".join(between.join(map(str, row)) + end for row in rows)


@pytest.mark.parametrize(
    ("spec", "cost"),
    [
        ({"type": "linear", "gain": 1}, 25 / 26),
        ({"type": "piecewise_affine", "breakpoints": [0], "intercepts": [-5, 5], "slopes": [0, 0]}, ONE_STEP),
        (
            {
                "type": "odd_piecewise_affine",
                "breakpoints": [6.41],
                "intercepts": [3.168, 9.048],
                "slopes": [0, 0],
            },
            TWO_STEPS,
        ),
        ({"type": "points", "x": [-1, 2], "y": [-1, 2]}, 25 / 26),
        (
            {"type": "points", "x": [0, 1e-12], "y": [0, 5], "odd": True, "extrapolation": "constant"},
            ONE_STEP,
        ),
        ({"type": "points", "x": [-1e-12, 1e-12], "y": [-5, 5], "extrapolation": "constant"}, ONE_STEP),
    ],
)
def test_every_type_of_controller(spec, cost):
    assert score(controller(spec), "file").result.cost == pytest.approx(cost, abs=1e-10)


def test_a_wrong_claim_is_pointed_out():
    line = {"type": "linear", "gain": 1}
    assert "differs from the exact one" in score(controller(line, claimed_cost=0.9), "file").notes[0]
    assert score(controller(line, claimed_cost=25 / 26), "file").notes == []


@pytest.mark.parametrize(
    "data",
    [
        table().encode(),
        table(header="").encode("utf-8-sig"),
        table(header="X0\tF1\r\n", between="\t", end="\r\n").encode("utf-16"),
        table(header="Mein Regler, 2. Versuch\n\nx_0;f_1\n", between=";", end="\n;\n")
        .replace(".", ",")
        .encode(),
        table([(f"   {x:.7e}", f"{y:.7e}") for x, y in CORNERS], "% from MATLAB\n", "   ").encode(),
        table([(y, x) for x, y in CORNERS], "# f1 x0\n", " ").encode(),
        table([CORNERS[i] for i in (3, 2, 0, 1)]).encode(),
        table(CORNERS[::-1]).encode(),
        table([(x, y - x) for x, y in CORNERS], '"x0","u1"\n').encode(),
        table([(n, *row) for n, row in enumerate(CORNERS)], ",x0,f1\n").encode(),
        table([(-x, -y) for x, y in CORNERS[::-1]] + CORNERS).encode(),
    ],
)
def test_tables_as_people_save_them(data):
    assert score(data, "file").result.cost == pytest.approx(TWO_STEPS, abs=1e-9)


@pytest.mark.parametrize("start", [-20, 0])
def test_a_sampled_staircase_gets_its_jumps_back(start, tmp_path, capsys):
    x0 = np.linspace(start, 20, 201)
    np.savetxt(tmp_path / "u0.dat", np.column_stack([x0, 5 * np.sign(x0) - x0]), delimiter="\t")
    assert main(["score", str(tmp_path / "u0.dat"), "--column", "u1", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["cost"] == pytest.approx(ONE_STEP, abs=1e-9) and answer["error_estimate"] < 1e-9
    assert any("read as a jump" in note for note in answer["notes"])


def test_a_smooth_curve_gets_no_jumps():
    x0 = np.linspace(-20, 20, 201)
    assert score(table(zip(x0, 5 * np.tanh(x0), strict=True)).encode(), "file").result.steps == 0


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"\x89PNG\0\0", "not a text file"),
        (b"x0,f1\n0,1\n1,oops\n", "Line 3: f1 must be a finite number"),
        (b"x0,f1\nn/a,1\n1,2\n2,3\n", "Line 2: x0 must be"),
        (b"0,1\n1,nan\n", "Line 2"),
        (b"0,1\n1,2,3\n", "Line 2 has 3 columns"),
        (b"0,5,1,5\n1,5,2,5\n", "Line 1 has 4 columns"),
        (b"0,0\n1,1\n1,2\n1,3\n", "more than two different values"),
        (b"1,2\n" * 300_000, "the most is"),
        (b'{\n"schema": }', "line 2"),
        (controller({"type": "spline"}), "type must be"),
        (controller({"type": "points", "x": [0, 1], "y": [0, float("nan")]}), "finite"),
        (controller({"type": "piecewise_affine", "breakpoints": list(range(100_001))}), "100,000 pieces"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_is_refused_with_its_cause(data, message):
    with pytest.raises(InputError, match=message):
        score(data, "file")


def test_a_side_channel_file_of_version_one_opens():
    """One step of ±5 with a side signal of ±1, which can lower only the estimator's error."""
    result = score(
        (Path(__file__).parents[1] / "release" / "samples" / "version1-side.json").read_bytes(), "file"
    ).result
    assert result.side_power == pytest.approx(1)
    assert 0.04 * 50 * (1 - (2 / np.pi) ** 0.5) < result.cost < ONE_STEP
