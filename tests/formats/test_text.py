"""Text as programs and people write it. Each sample holds one mapping, unless it is to be refused."""

import json

import numpy as np
import pytest

from da_core import InputError
from da_lab.formats.controllers.detection import read_controller
from da_lab.scoring.builtin import score

X, Y = [-12, -8, -2, 2, 8, 12], [-11, -8, -1, 1, 8, 11]
PAIRS = [[x, y] for x, y in zip(X, Y, strict=True)]
ONE_STEP = 0.404253198895  # published
CONTROLLER = json.dumps(
    {"schema": "witsenhausen-controller/v1", "controller": {"type": "points", "x": X, "y": Y}}, indent=1
)


def rows(form="{x},{y}"):
    return "".join(form.format(x=x, y=y, u=y - x, i=i, n=i + 1) + "\n" for i, (x, y) in enumerate(PAIRS))


def both(form, between=" "):
    return form.replace("@x", between.join(map(str, X))).replace("@y", between.join(map(str, Y)))


def read(text, column=None):
    return read_controller(text.encode(), column)


SAME = {
    "pandas, no names": ("0,1\n" + rows("{x}.0,{y}.0"), "Line 1 only numbers"),
    "pandas, no names, integers": ("0,1\n" + rows(), "Line 1 only numbers"),
    "pandas, no names, index": (",0,1\n" + rows("{i},{x},{y}"), "Not used: column 1"),
    "pandas, index": (",a,b\n" + rows("{i},{x},{y}"), "Not used: column 1"),
    "pandas, index twice": (",Unnamed: 0,x,y\n" + rows("{i},{i},{x},{y}"), "Not used"),
    "pandas, filtered index": ("index,a,b\n" + rows("{n}0,{x},{y}"), "Not used"),
    "pandas, index, no header": (rows("{i},{x},{y}"), "Not used: column 1"),
    "pandas, Series": (",0\n" + rows(), "Line 1 only numbers"),
    "pandas, Series, named index": ("x0,0\n" + rows(), "column 1 is x0"),
    "pandas, Series of u1": (",u1\n" + rows("{x},{u}"), "is u1"),
    "pandas, turned": (both("0,1,2,3,4,5\n@x\n@y\n", ","), "row 1 is x0"),
    "pandas, turned, index": (both(",0,1,2,3,4,5\n0,@x\n1,@y\n", ","), "is x0"),
    "pandas, turned, names": (both(",0,1,2,3,4,5\nf1,@y\nx0,@x\n", ","), "row 2 is x0"),
    "pandas, turned, no header": (both("0,@x\n1,@y\n", ","), "column 1 only numbers"),
    "savetxt, rows": (both("# f1 x0\n@y\n@x\n"), "row 2 is x0"),
    "NumPy, a pair": (repr((np.array(X), np.array(Y))), "row 1 is x0"),
    "JSON, table": (
        json.dumps({"schema": {}, "data": [{"index": 7, "0": x, "1": y} for x, y in PAIRS]}),
        "Not used: index",
    ),
    "pandas, printed": ("   x0  f1\n" + rows("{i}  {x}  {y}") + "\n[6 rows x 2 columns]\n", "line 9"),
    "pandas, printed, no names": ("   0  1\n" + rows("{i}  {x}.0  {y}.0"), "Not used: column 1"),
    "pandas, printed Series": (rows("{x}  {y}") + "dtype: int64\n", "line 7"),
    "markdown": ("| x0 | f1 |\n|---:|---:|\n" + rows("| {x} | {y} |"), "is x0"),
    "savetxt": ("# x0 u1\n" + rows("{x},{u}"), "is u1"),
    "savetxt, commas in the header": ("# columns: u1, x0\n" + rows("{u} {x}"), "is u1"),
    "u1 with a unit": ("x0 [m],u1 (m)\n" + rows("{x},{u}"), "is u1"),
    "u1 as a difference": ("x0,f1(x0) - x0\n" + rows("{x},{u}"), "is u1"),
    "units row": ("x0,u1\n[m],[m]\n" + rows("{x},{u}"), "is u1"),
    "R, write.table": ('"x0" "f1"\n' + rows('"{n}" {x} {y}'), "Not used: column 1"),
    "R, write.table, no names": ('"V1" "V2"\n' + rows('"{n}" {x} {y}'), "Not used: column 1"),
    "R, write.csv2": ('"";"X1";"X2"\n' + rows('"{n}";{x},0;{y},0'), "('X1') is x0"),
    "R, read and written again": ('"","X","x0","f1"\n' + rows('"{n}",{n},{x},{y}'), "column 3 is x0"),
    "R, printed matrix": ("     [,1] [,2]\n" + rows("[{n},] {x} {y}"), "Not used: column 1"),
    "R, printed vectors": (both("> y\n[1] @y\n> x\n[1] -12 -8 -2 2\n[5] 8 12\n"), "('x') is x0"),
    "R, vectors": (both("f <- c(@y)\nx <- c(@x)\nplot(x, f)\n", ", "), "commands: line 3"),
    "R, dput": (
        both(
            'structure(list(x0 = c(@x), f1 = c(@y\n)), class = "data.frame", row.names = c(NA, \n-6L))', ", "
        ),
        "is x0",
    ),
    "R, dput of a matrix": (
        both('structure(c(@y, @x), dim = c(6L, 2L), dimnames = list(NULL, c("f1", "x0")))', ", "),
        "vector 2 is x0",
    ),
    "R, matrix": ("m <- matrix(c(" + rows("{x}, {y},")[:-2] + "), ncol = 2, byrow = TRUE)", "'m'"),
    "MATLAB, writetable": ("Var1,Var2\n" + rows(), "('Var1') is x0"),
    "MATLAB, rows": (both("@x\n@y\n"), "row 1 is x0"),
    "MATLAB, vectors": (both("clear all; close all\nG = [@y]';\nX = [@x].';  % 6 points"), "('X') is x0"),
    "MATLAB, columns": (both("s.f1 = [@y];\ns.x0 = [@x];", "; "), "vector 2 is x0"),
    "MATLAB, continued": (both("x = [-12 -8 -2 ...\n 2 8 12];\ny = [@y];"), "is x0"),
    "MATLAB, matrix": ("M = [\n" + rows("{x} {y}") + "% 20 19\n];", "comments: line 8"),
    "MATLAB, block comment": (both("%{\nx = [1 2];\n%}\nx = [@x];\ny = [@y];"), "comments: line 1"),
    "MATLAB, ranges": (both("x = [-12:4:-8, -2:4:2, 8:4:12];\ny = [@y];"), "is x0"),
    "MATLAB, printed": (">> M\n\nM =\n\n   1.0e+03 *\n\n" + rows("{x}e-3 {y}e-3"), "multiplied by 1000"),
    "MATLAB, printed wide": (
        "M =\n\n Columns 1 through 4\n\n -12 -8 -2 2\n -11 -8 -1 1\n\n Columns 5 through 6\n\n 8 12\n 8 11\n",
        "row 1 is x0",
    ),
    "Octave, save": (
        both(
            "# Created by Octave 9.2.0\n# name: f1\n# type: matrix\n# rows: 1\n# columns: 6\n @y\n\n\n"
            "# name: x0\n# type: matrix\n# rows: 1\n# columns: 6\n @x\n"
        ),
        "vector 2 is x0",
    ),
    "Mathematica": ("{" + rows("{{{x}., {y}.}},")[:-2] + "}", "is x0"),
    "Mathematica, marks": ("(* 6 *)\nd = {" + rows("{{{x}0.`16.*^-1, {y}0/10}},")[:-2] + "};", "line 1"),
    "Mathematica, output": (both("Out[3]= {{@x}, {-11, -8, -1, 1, 8, 1\\\n1}}", ", "), "row 1 is x0"),
    "NumPy, repr": (repr(np.array(PAIRS, np.float32)), "is x0"),
    "NumPy, printed": (str(np.array([X, Y], float)), "row 1 is x0"),
    "NumPy, script": (both("import numpy as np\nx = np.array([@x])\ny = np.array([@y])", ", "), "line 1"),
    "NumPy, scalars": ("[" + rows("(np.float64({x}), np.float64({y})),") + "]", "is x0"),
    "Python, tuples": (rows("({x}, {y})"), "is x0"),
    "Python, dictionary": (str({"y": Y, "x": X}), "('x') is x0"),
    "accounting": (
        "(12.00),(11.00)\n(8.00),(8.00)\n2.00-,1.00-\n2,1\n8,8\n12,11",
        "'(12.00)' was read as -12",
    ),
    "accounting, German": ("(12,00);(11,00)\n(8,00);(8,00)\n2,00-;1,00-\n2;1\n8;8\n12;11", "as -12"),
    "thousands": ('"-1,204.0",-905.0\n' + rows(), "read as -1204"),
    "thousands, French": ("-1\u202f204,0;-905,0\n" + rows("{x};{y}"), "read as -1204"),
    "margin and remarks": (",,My 2 columns\n,x0,f1,remark\n" + rows(",{x},{y}") + ",16,14,far\n", "line 1"),
    "a list in the title": ("range = [-12, 12]\n" + rows(), "range = [-12"),
    "commented row": ("x0,f1\n#-20,3\n" + rows() + "% 20,3\n", "comments: lines 2 and 9"),
    "remark": (rows() + "16,14 # or 15\n", "after the numbers: line 7"),
    "settings and totals": ("Run 3 of 5\n2026-01-05\nk 0.2\n" + rows("{x} {y}") + "Total 0 0\n", "and 10"),
    "JSON, pairs": (json.dumps(PAIRS, indent=1), "is x0"),
    "JSON, pairs with a comment": ("// 6 points\n" + json.dumps(PAIRS), "comments: line 1"),
    "JSON, lists": (json.dumps({"f1": Y, "x0": X, "by": "me"}), "vector 2 is x0"),
    "JSON, records": (json.dumps([{"u1": y - x, "x0": x} for x, y in PAIRS]), "is u1"),
    "JSON, columns": (json.dumps({"0": dict(enumerate(X)), "1": dict(enumerate(Y))}), "is x0"),
    "JSON, index": (json.dumps({i: {"x": x, "y": y} for i, (x, y) in enumerate(PAIRS)}), "is x0"),
    "JSON, split": (json.dumps({"columns": ["x0", "f1"], "index": [*range(6)], "data": PAIRS}), "is x0"),
    "JSON, Series": (json.dumps(dict(PAIRS)), "is x0"),
    "JSON, fenced": (f"Try 2:\n```json\n{CONTROLLER}\n```\n", "code fence: line 1"),
    "JSON, comments": ("/* a\n*/" + CONTROLLER.replace("12\n", "12, // 16\n"), "comments: lines 1, 2"),
}


@pytest.mark.parametrize("name", SAME)
def test_a_mapping_is_read_and_the_notes_say_how(name):
    text, note = SAME[name]
    reading, x0 = read(text), np.linspace(-12, 12, 49)
    assert reading.policy.g2 is None
    assert reading.policy.f1(x0) == pytest.approx(np.interp(x0, X, Y), abs=1e-12)
    assert note in " ".join(reading.notes)


@pytest.mark.parametrize(
    "cell", ["#DIV/0!", "#N/A", "#NAME?", "#WERT!", "####", "Err:502", "NA", "NaN", "-Inf", "", "1O", "12%"]
)
@pytest.mark.parametrize("header", ["", "x0,f1\n"])
def test_a_bad_cell_is_refused_by_its_line_wherever_it_stands(cell, header):
    for place in (0, 3, 6):
        for bad in (f"{cell},5\n", f"5,{cell}\n"):
            lines = rows().splitlines(keepends=True)
            lines.insert(place, bad)
            with pytest.raises(InputError, match=rf"[Ll]ine {place + 1 + bool(header)}\b"):
                read(header + "".join(lines))


REFUSED = [
    ("x0,f1\n#REF!,#REF!\n" + rows(), "Line 2: x0 must be"),
    (rows() + "NA,NA\n", "Line 7: x0 must be"),
    ("-16;-14\n" + rows(), "Line 1"),
    ("0,1\n0.5,1.5\n2.5,3.5\n", "Line 1 may be the point 0, 1"),
    ("1,2\n" + rows(), "Line 1 may be the point 1, 2"),
    ("y,g2\n" + rows(), "holds 'g2'"),
    ('{"breakpoints": [0], "intercepts": [-5, 5], "slopes": [0, 1]}', "Pieces need a controller file"),
    (",f1\n" + rows("{i},{y}"), "only to count the rows"),
    ("0,0,0\n1,2,1\n2,3,1\n3,5,2\n", "Line 1 has 3 columns"),
    ("# the control u1 of my design\n" + rows(), "Line 1 speaks of u1"),
    ("x0,f1,x0,f1\n" + rows("{x},{y},{x},{u}"), "More than one name stands for x0"),
    ("x0,f1\n" + rows() + "\nx0,f1\n" + rows("{x},{x}"), "Line 9 is not a row"),
    (rows() + "\n" + rows("{x},{x}"), "Line 8: x0 starts again"),
    ("-1,204;-905\n" + rows("{x};{y}"), "Line 1: the mark in '-1,204'"),
    (rows("{x},5;{y}") + "1.204;905\n", "Line 7: the mark in '1.204'"),
    ("x0 f1\n0 -12 -11\n1 -8 -8\n.. ... ...\n99 12 11\n", "Line 4: .* left out"),
    (repr(np.zeros((600, 2))), "Line 4: numbers were left out"),
    (str(np.zeros((2, 600))), "Line 1: numbers were left out"),
    (both("x = [@x];\ny = [@y] * 2;"), "Line 2: '\\*'"),
    (both("x = [@x];\ny = [@y];\ny(3) = 0;"), "Line 3: 'y'"),
    (both("x = [@x];\ny = [@y];\ny = y + x;"), "Line 3"),
    (both("x = [@x];\ny = [@y];\ny = [@x];"), "Line 3 gives 'y' a second value"),
    (both("x = [@x];\ny = [@y];\nsystem('touch executed')"), "Line 3: 'system' .* nothing in a file is exec"),
    ("x = [1 2 3];\ny = [1 - 2 3 4];", "Line 2: '-'"),
    ("x = [1 2 3];\ny = [1\nNaN\n3];", "Line 3: 'NaN'"),
    ("M = [1 2\n3\n4 5];", "Line 2 has a row of 1"),
    (both("x = [@x];\ny = [1 2];"), "x has 6 and y has 2"),
    (both("a = [@x];\nb = [@y];"), "Either of a and b"),
    ("x = 0:1e-9:1e9;\ny = [1 2];", "too many numbers"),
    ("{{1, 2}, <<94>>, {3, 4}}", "Line 1: '<'"),
    ("{{1, 2},\n{3, 4}", "Line 2: the file ends"),
    ("[[1, 2], [3, null]]", "Entry 2: f1"),
    ('{"x": [1, 2], "y": [3, null]}', "Entry 2: f1 must be"),
    ('{"x": [0, 2], "y": [0, 1], "odd": true}', '"schema"'),
    ('{"x": [1, 2], "y": [3, 4], "y": [5, 6]}', "'y' twice"),
    ("```json\n// one\n" + CONTROLLER.replace('"points",', '"points"') + "\n```", "line 7"),
    (CONTROLLER.replace('"', "'"), "broken at line 2"),
    (f"```\n{rows()}```\n```\n{rows()}```", "Line 9 starts a second block"),
    ("0.02,0\n-0.03,2\n0.01,3\n0,5\n9,5\n", "ends in a zigzag"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_doubt_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_first_row_of_0_and_1_is_a_point_where_it_leads_the_rest():
    reading = read("0,1\n2,3\n4,4\n")
    assert reading.policy.f1(1) == 2 and "Line 1 was read as the point" in reading.notes[0]
    assert read("0,1\n2.0,3.0\n4.0,4.0\n").policy.f1(1) == 2.5


def test_two_by_two_is_two_points_and_says_so():
    reading = read("1 3\n2 5\n")
    assert reading.policy.f1(1.5) == 4 and "Line 1 was read as a point" in reading.notes[-1]
    assert read("x 1 3\ny 2 5\n").policy.f1(2) == 3.5


def test_of_two_nameless_vectors_the_even_one_is_x0():
    assert read("a = [1 2 6];\nb = linspace(1, 3, 3);").policy.f1(2.5) == 4


def test_the_flag_settles_a_title_that_speaks_of_u1():
    text = "# the control u1 of my design\n1,1\n2,3\n"
    assert (read(text, "u1").policy.f1(2), read(text, "f1").policy.f1(2)) == (5, 3)


@pytest.mark.parametrize("start", [-20, 0])
def test_a_table_like_u1_gets_a_hint(start):
    x0 = np.linspace(start, 20, 78)
    for f1 in (5 * np.sign(x0), 6.5 * np.round(x0 / 6.5), 0.96 * x0):
        for values, hinted in ((f1, False), (f1 - x0, True)):
            text = "\n".join(f"{x} {y}" for x, y in zip(x0, values, strict=True))
            assert ("--column u1" in read(text).notes[-1]) == hinted


@pytest.mark.parametrize("seed", range(12))
def test_clicks_along_a_jump_are_one_jump(seed):
    """In the order of clicking or sorted by the digitiser, and with or without its pixels showing."""
    random = np.random.default_rng(seed)
    count = random.integers(4, 30)
    wobble = random.normal(0, 0.03, count).round(2 if seed % 3 else 9)
    points = [(-20, -5), (-1, -5), *zip(wobble, np.linspace(-5, 5, count), strict=True), (1, 5), (20, 5)]
    scored = score("\n".join(f"{x}, {y}" for x, y in (sorted(points) if seed % 2 else points)).encode(), "")
    assert scored.result.cost == pytest.approx(ONE_STEP, abs=1e-4)
    assert "one upright jump" in " ".join(scored.notes)


def test_a_jump_whose_ends_were_clicked_out_of_order():
    assert score(b"-20,-5\n0.02,-5\n-0.02,5\n20,5\n", "").result.cost == pytest.approx(ONE_STEP, abs=1e-9)


def test_a_narrow_spike_is_kept_and_pointed_out():
    reading = read("-9,0\n1,0\n1.01,7\n1.02,0\n9,0\n")
    assert "spike, which may be a slip: line 2 to 4" in " ".join(reading.notes)
