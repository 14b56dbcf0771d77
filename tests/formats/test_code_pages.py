"""JSON in the code pages of East Asia, in which a character's second byte can be that of a backslash."""

import json

import pytest

from da_core import InputError
from da_lab.scoring.builtin import score


def controller(name, encoding, **changes):
    """Half of x0, at k = 0.5 and σ = 2, costs 0.25 in control and 0.5 in estimation."""
    document = {"schema": "witsenhausen-controller/v1", "name": name, "setting": {"k": 0.5, "sigma": 2}}
    document["controller"] = {"type": "linear", "gain": 0.5} | changes
    return json.dumps(document, ensure_ascii=False).encode(encoding)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("線形の表", "cp932"), ("ｿﾌﾄとソフト", "cp932"), ('予定 "A" \\ 能', "cp932"), ("成功", "big5")),
        *(("許可的映射", "big5"), ("真誠", "gbk"), ("线性", "gbk"), ("선형", "cp949"), ("写像", "euc_jp")),
        *(('Café"\\', "cp1252"), ("Линия", "cp1251")),
    ],
)
def test_the_cost_does_not_depend_on_the_code_page(name, encoding):
    assert score(controller(name, encoding), "file").result.cost == pytest.approx(0.75)


def test_the_code_page_that_was_guessed_is_named():
    scored = score(controller("線形の表", "cp932"), "file")
    assert scored.name == "線形の表" and "read as Shift JIS" in scored.notes[0]


def test_a_fault_in_such_a_file_is_still_named():
    with pytest.raises(InputError, match="gain must be"):
        score(controller("表", "cp932", gain="half"), "file")
    with pytest.raises(InputError, match=r"JSON is broken.*Save it as UTF-8"):
        score(controller("表", "cp932")[:-1], "file")
    with pytest.raises(InputError, match=r"JSON is broken(?!.*UTF-8)"):
        score(controller("表", "utf-8")[:-1], "file")
