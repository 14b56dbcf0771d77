"""A sweep's CSV after a spreadsheet has saved it."""

import csv
import io
import random

import pytest

from da_core import InputError, linear_cost
from da_lab.formats.sweeps.sweep_csv import read_sweep_csv, sweep_csv_bytes
from da_lab.sweeps import Point, grid
from da_lab.sweeps.points import from_row, to_row

THIRDS = {"k": "0.1:0.5:4", "sigma": "1:5:4"}
PRICES = {"problem": "side-channel", "lambda": "1e-5:1e-2:5"}


def sheet(given):
    points = [
        Point(one, n / 71, 3e-14, linear_cost(one.problem), 0.5, 4.0) for n, one in enumerate(grid(given), 11)
    ]
    return sweep_csv_bytes(map(to_row, points)).decode()


def resaved(text, form, delimiter=",", mark=".", only=None):
    header, *rows = csv.reader(text.splitlines())
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter)
    writer.writerow(header)
    for row in rows:
        writer.writerow(
            format(float(cell), form).replace(".", mark)
            if cell[:1].isdigit() and only in (None, name)
            else cell
            for name, cell in zip(header, row, strict=True)
        )
    return out.getvalue()


@pytest.fixture
def resume(tmp_path):
    def read(text, given, encoding="utf-8-sig"):
        (path := tmp_path / "sweep.csv").write_bytes(text.encode(encoding))
        return read_sweep_csv(path, from_row, [one.as_dict() for one in grid(given)])

    return read


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), ("\t", ","), (",", ",")])
@pytest.mark.parametrize(
    ("given", "form", "only"),
    [
        *((THIRDS, form, None) for form in (".15g", ".9g", ".4g", ".2f", ".2E")),
        (THIRDS, ".1f", "k"),
        (PRICES, ".2E", None),
        (PRICES, ".6f", None),
        (PRICES, ".4f", "lambda"),
    ],
)
def test_rounded_settings_are_those_of_the_sweep(resume, given, form, only, delimiter, mark):
    points = resume(resaved(sheet(given), form, delimiter, mark, only), given)
    assert [point.settings for point in points] == grid(given)
    assert points[0].cost == pytest.approx(11 / 71, abs=0.005)


def test_a_marked_delimiter_percentages_and_short_rows(resume):
    text = "sep=;\n" + resaved(sheet({}), "g", ";", ",").replace(";0,5;4;;", ";50,0%;4")
    (point,) = resume(text, {}, "utf-16")
    assert (point.gain, point.steps, point.side_power) == (0.5, 4, None)


@pytest.mark.parametrize("form", [None, ".15g", ".6g"])
@pytest.mark.parametrize(
    ("solved", "wanted"),
    [({"k": 0.2}, {"k": 0.23}), ({"k": 0.15}, {"k": 0.1504}), ({"cooling": 0.9}, {"cooling": 0.87})],
)
def test_another_setting_is_not_passed_off_as_a_wanted_one(resume, solved, wanted, form):
    (point,) = resume(resaved(sheet(solved), form) if form else sheet(solved), wanted)
    assert [point.settings] == grid(solved)


def test_a_row_that_was_rounded_onto_a_wanted_setting_is_refused(resume):
    with pytest.raises(InputError, match="line 2: its linear_cost is not"):
        resume(resaved(sheet({"k": 0.14}), ".1f", only="k"), {"k": 0.1})


def test_two_settings_are_never_merged(resume):
    close = {"k": "0.231:0.234:2"}
    assert [point.settings for point in resume(resaved(sheet(close), ".2f", only="k"), close)] == grid(close)
    with pytest.raises(InputError, match=r"line 2: .* more than one setting"):
        resume(resaved(sheet(close), ".2f"), close)


def test_a_round_number_without_its_zeros_is_not_its_neighbour(resume):
    dense = {"k": "0.1:1:100", "sigma": 5.44444}
    assert [point.settings for point in resume(resaved(sheet(dense), ".4g"), dense)] == grid(dense)


def test_a_second_row_cannot_take_the_setting_of_the_first(resume):
    close = {"k": "0.2:0.21:2"}
    with pytest.raises(InputError, match=r"line 3: .* more than one setting"):
        resume(resaved(resaved(sheet(close), ".1f", only="k"), ".2f", only="linear_cost"), close)


def test_a_failed_row_is_tried_again_under_its_own_setting(resume):
    wanted = grid(THIRDS)
    text = sweep_csv_bytes(to_row(Point(one, error="It failed; twice")) for one in wanted).decode()
    assert [point.settings for point in resume(resaved(text, ".3f", ";", ","), THIRDS)] == wanted


@pytest.mark.filterwarnings("error")
def test_a_damaged_sheet_gives_rows_or_a_line(resume):
    rng, text, outcomes = random.Random(0), resaved(sheet({"k": "0.1:0.5:4"}), ".4g", ";", ","), set()
    for _ in range(300):
        at, damage = rng.randrange(100, len(text)), rng.choice([*';,."\n%-', "", "e999", "e-999", "nan"])
        try:
            points = resume(text[:at] + damage + text[at + rng.randrange(3) :], {"k": "0.1:0.5:4"})
            outcomes.add(len(points) <= 5)
        except InputError as error:
            outcomes.add("refused" if ", line " in str(error) else error)
    assert outcomes == {True, "refused"}
