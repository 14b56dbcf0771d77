import pytest

from da_core import InputError, Limit
from da_lab.cli import main
from da_lab.sweeps import grid

SMALL, WIDE, WHOLE = Limit("x", -20, 20), Limit("x", -1e6, 1e6), Limit("x", 0, 1e6, whole=True)


@pytest.mark.parametrize(
    ("limit", "text", "value"),
    [
        *((SMALL, "0,3", 0.3), (SMALL, " −1,5 ", -1.5), (SMALL, ",5", 0.5), (SMALL, "2,5e-3", 0.0025)),
        *((SMALL, "3,168", 3.168), (WIDE, "0,125", 0.125), (WIDE, "1,2500", 1.25), (WIDE, "1.250", 1.25)),
    ],
)
def test_a_comma_is_a_decimal_mark(limit, text, value):
    assert limit.check(text) == value


@pytest.mark.parametrize(
    ("limit", "text", "message"),
    [
        (WIDE, "-1,250", "Write -1250, or -1,2500 if"),
        (SMALL, "2,000", "Write 2000, or 2 if"),
        (WHOLE, "1,000", r"Write 1000\."),
        (WHOLE, "2,4", "a whole number"),
        *((WIDE, text, f"not '{text}'") for text in ("1,2,3", "1, 5", "0.1,0.2", "1.234,5", "1,234.5", ",")),
    ],
)
def test_a_comma_that_may_mean_something_else_is_refused(limit, text, message):
    with pytest.raises(InputError, match=message):
        limit.check(text)


def test_a_range_takes_commas_but_a_list_is_not_taken_for_one_number(tmp_path, capsys):
    assert [settings.problem.k for settings in grid({"k": "0,1:0,3:3"})] == [0.1, 0.2, 0.3]
    assert main(["sweep", "--sigma", "1,5", "--out", str(tmp_path / "sweep.csv")]) == 2
    assert "looks like a list" in capsys.readouterr().err
