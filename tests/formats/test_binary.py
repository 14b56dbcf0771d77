"""NumPy's and MATLAB's files, workbooks, and our own exports."""

import datetime
import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from da_core import InputError
from da_lab.cli import main
from da_lab.formats.controllers.detection import read_controller
from da_lab.scoring.builtin import score

SAMPLES = Path(__file__).parents[1] / "release" / "samples"
X, Y = np.array([-12.0, -8, -2, 2, 8, 12]), np.array([-11.0, -8, -1, 1, 8, 11])
TABLE = np.column_stack([X, Y])
ROWS = [["x0", "f1"], *TABLE.tolist()]
SHEET = "xl/worksheets/sheet1.xml"


def saved(save, *arguments, **named):
    file = io.BytesIO()
    save(file, *arguments, **named)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method, compresslevel=1) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return file.getvalue()


def parts_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def laid_out(data, *moves, entry=str):
    """The workbook with each (old, new) text replaced in all paths. `entry` changes only the zip's names."""
    parts = parts_of(data)
    for old, new in moves:
        parts = {name.replace(old, new): x.replace(old.encode(), new.encode()) for name, x in parts.items()}
    return zipped({entry(name): part for name, part in parts.items()})


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def matlab_object(name, of_class):
    """As MATLAB saves a string or a table: class 17, then three names in place of dimensions, then an id."""
    names = b"".join(element(1, each) for each in (name, b"MCOS", of_class))
    identity = saved(savemat, {"id": np.uint32([[0xDD000000], [2], [1], [1], [1], [1]])})[128:]
    return element(14, element(6, struct.pack("<II", 17, 0)) + names + identity)


def with_string_field(name, **fields):
    """A MAT-file's element for a structure whose last field is a string."""
    placeholder = saved(savemat, {name: fields | {"label": 1.0}})[128:]
    # A scalar without a name takes 64 bytes.
    return element(14, placeholder[8:-64] + matlab_object(b"", b"string"))


def edited(data, old, new):
    parts = parts_of(data)
    assert old in parts[SHEET]
    return zipped(parts | {SHEET: parts[SHEET].replace(old, new)})


FORMULA = workbook(data=[*ROWS[:-1], [12, "=A7-1"]])
VECTORS = saved(savemat, {"x0": X, "f1": Y})
FLAT = ("xl/", ""), ("worksheets/sheet1", "data")
SAME = {
    "npy": saved(np.save, TABLE),
    "npy, rows of big-endian integers": saved(np.save, TABLE.T.astype(">i2")),
    "npy, records": saved(np.save, np.rec.fromarrays([Y - X, X], names="u1,x0")),
    "npz": saved(np.savez, f1=Y, x0=X, history=np.ones(9), note="mine"),
    "npz, nameless": saved(np.savez_compressed, X, Y),
    "npz, matrix": saved(np.savez, table=TABLE, steps=3),
    "mat": saved(savemat, {"u1": Y - X, "x0": X}, oned_as="column", do_compression=True),
    "mat, version 4": saved(savemat, {"G": Y, "X": X}, format="4"),
    "mat, structure": saved(savemat, {"result": {"f1": Y, "x0": X, "by": "me"}}),
    "mat, beside a cell": saved(savemat, {"notes": np.array([1, "a"], object), "M": TABLE}),
    "mat, beside objects": VECTORS + matlab_object(b"label", b"string") + matlab_object(b"t", b"table"),
    "mat, structure with a string": VECTORS[:128] + with_string_field("result", x0=X, f1=Y),
    "mat, beside options with a string": VECTORS + with_string_field("options", x0=X / 2),
    "xlsx": workbook(data=ROWS),
    "xlsx, no folders": laid_out(workbook(data=ROWS), *FLAT),
    "xlsx, other names": laid_out(
        workbook(data=ROWS), ("workbook.xml", "book2.xml"), ("sheet1.xml", "a.dat")
    ),
    "xlsx, names in another case": laid_out(workbook(data=ROWS), entry=str.title),
    "xlsx, backslashes": laid_out(workbook(data=ROWS), entry=lambda name: name.replace("/", "\\")),
    "xlsx, an escaped name": laid_out(
        workbook(data=ROWS), ("sheet1.xml", "my%20data.xml"), entry=lambda name: name.replace("%20", " ")
    ),
    "xlsx, a large sheet elsewhere": laid_out(
        edited(workbook(data=ROWS), b"<sheetData>", b"<sheetData>" + b" " * 2**20), *FLAT
    ),
    "xlsx, from pandas": workbook(data=[[None, 0, 1], *([i, *row] for i, row in enumerate(ROWS[1:]))]),
    "xlsx, decorated": workbook(
        notes=[[1, 2], [3, 4]], data=[["Try 2"], [], *([None, *row] for row in ROWS), [None, "Total", 0]]
    ),
    "xlsx, numbers as text": workbook(data=[[f"{x:.1f}".replace(".", ","), y] for x, y in ROWS[1:]]),
    "xlsx, a stored formula": edited(FORMULA, b"</f><v />", b"</f><v>11</v>"),
    "xlsx, a wrong size": edited(workbook(data=ROWS), b"A1:B7", b"A1:B3"),
}


@pytest.mark.parametrize("name", SAME)
def test_a_mapping_is_read(name):
    x0 = np.linspace(-12, 12, 49)
    assert read_controller(SAME[name], None).policy.f1(x0) == pytest.approx(np.interp(x0, X, Y), abs=1e-12)


def test_a_workspace_gives_its_setting():
    """Half of x0, at k = 0.5 and σ = 2, costs 0.25 in control and 0.5 in estimation."""
    scored = score(saved(savemat, {"x0": X, "f1": X / 2, "k": 0.5, "sigma": 2}), "named.csv")
    assert scored.result.cost == pytest.approx(0.75)
    assert "The file's k is 0.5." in scored.notes


@pytest.mark.parametrize("run", ["version1.darun", "version1-side.darun"])
def test_our_exports_and_run_files_score_as_the_controller_file_does(run, tmp_path):
    def scored(extension):
        path = tmp_path / f"a.{extension}"
        assert main(["export", str(SAMPLES / run), "--out", str(path)]) == 0
        return score(path.read_bytes(), "")

    expected = scored("json")
    for found in map(scored, ("npz", "mat", "darun")):
        assert found.problem == expected.problem
        assert found.result.cost == pytest.approx(expected.claimed_cost, abs=1e-11)
        assert found.claimed_cost == expected.claimed_cost


def test_the_arrays_of_a_problem_file_are_not_scored(tmp_path):
    assert main(["export", str(SAMPLES / "version1-own.darun"), "--out", str(tmp_path / "a.npz")]) == 0
    with pytest.raises(InputError, match=r"problem file's run\. Score its controller file"):
        score((tmp_path / "a.npz").read_bytes(), "")


MAT = saved(savemat, {"M": TABLE})
REFUSED = [
    (saved(np.save, np.array([{"x": 1}])), "pickled"),
    (saved(np.savez, x0=X, f1=Y.astype(object)), "pickled Python"),
    (pickle.dumps(TABLE), "a pickle"),
    (saved(np.save, Y), r"the array \(6\)"),
    (saved(np.save, TABLE * 1j), "Entry 1: x0 must be"),
    (saved(np.savez, x0=X, f1=np.where(X == 2, np.nan, Y)), "Entry 4: f1 must be"),
    (saved(np.savez, a=TABLE, b=TABLE), r"a \(6×2\) and b"),
    (saved(np.save, TABLE).replace(b"(6, 2), }" + b" " * 9, b"(6000000000, 2), }"), "shorter than"),
    (MAT[:-9], "cut short"),
    (MAT.replace(struct.pack("<II", 9, 96), struct.pack("<II", 999, 96)), "not read: variable 1"),
    (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "-v7"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", ".xls workbook"),
    (zipped({"content.xml": ""}), "Save it as .xlsx"),
    (zipped({"a.csv": "0,0"}), "holds a.csv"),
    (zipped({"a.npy": saved(np.save, TABLE)}, zipfile.ZIP_BZIP2), "method"),
    (FORMULA, "Row 7: f1 .* no stored value"),
    (edited(FORMULA, b"</f><v />", b"</f><v>0</v>"), "'=A7-1'"),
    (workbook(data=[*ROWS, ["#N/A", "#N/A"]]), "'data': Row 8: x0"),
    (workbook(data=[*ROWS, [datetime.date(2026, 5, 13), 1]]), "Row 8: x0 .*2026"),
    (laid_out(workbook(data=[*ROWS, [datetime.date(2027, 5, 13), 1]]), *FLAT), "Row 8: x0 .*2027"),
    (laid_out(FORMULA, *FLAT), "Row 7: .* no stored value"),
    (VECTORS[:128] + matlab_object(b"t", b"table"), "tables, objects, .* not read: variable 1"),
    (workbook(a=ROWS, b=ROWS), "sheets a and b"),
    (workbook(a=[]), "empty"),
    (edited(workbook(a=ROWS), b'<row r="7"', b'<row r="999999999"'), "too large"),
    (edited(workbook(a=ROWS), b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'), "damaged"),
]


@pytest.mark.parametrize(("data", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_file_is_refused_with_its_cause(data, message):
    with pytest.raises(InputError, match=message):
        read_controller(data, None)


def test_nothing_is_inflated_beyond_the_limit(monkeypatch):
    monkeypatch.setattr("da_lab.formats.controllers.readers.decompression.MAX_UNPACKED_BYTES", 2**20)
    monkeypatch.setattr("da_lab.formats.controllers.readers.matlab_file.MAX_UNPACKED_BYTES", 2**20)
    zeros = bytes(2**24)
    honest, stream = zipped({"x0.npy": zeros}), zlib.compress(zeros, 1)
    bombs = {
        honest: "unpacks to over 1 MB",
        honest.replace(struct.pack("<I", len(zeros)), struct.pack("<I", 100)): "damaged",
        MAT[:128] + struct.pack("<II", 15, len(stream)) + stream: "unpacks to over 1 MB",
    }
    tracemalloc.start()
    try:
        for data, message in bombs.items():
            with pytest.raises(InputError, match=message):
                read_controller(data, None)
        assert tracemalloc.get_traced_memory()[1] < len(zeros) / 4
    finally:
        tracemalloc.stop()
