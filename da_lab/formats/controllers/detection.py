"""A controller from any file. Its kind is told by its content, never by its name."""

import re
from contextlib import suppress

from da_core import LIMITS, InputError
from da_lab.formats.controllers.credit import ANONYMOUS
from da_lab.formats.controllers.own_problem_json import FAMILY, Controllers, read_sampled, sampled_document
from da_lab.formats.controllers.readers.console_output import PRINTED, read_printed
from da_lab.formats.controllers.readers.decompression import unzipped
from da_lab.formats.controllers.readers.delimited import read_delimited
from da_lab.formats.controllers.readers.lenient_json import (
    BrokenJson,
    document_in,
    read_json,
    without_comments,
)
from da_lab.formats.controllers.readers.literals import read_literals
from da_lab.formats.controllers.readers.matlab_file import is_mat, read_mat
from da_lab.formats.controllers.readers.numpy_file import NPY_START, npy_array
from da_lab.formats.controllers.readers.workbook import is_workbook, read_workbook
from da_lab.formats.controllers.variables import read_variables
from da_lab.formats.reading import MOST_BYTES, Reading, decode, listed, skipped
from da_lab.formats.runs import run_file

# Files that are known by their first bytes and are not read, each with the way out.
REFUSED = {
    b"\x89HDF\r\n": "an HDF5 file. Save x0 and f1 as .npz, as CSV, or with save -v7",
    b"Octave-1-": "in Octave's own binary format. Save it with save -v7",
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password. Save it as a plain .xlsx or as CSV",
    b"\x1f\x8b": "packed with gzip, as R's .rds and .RData are. Unpack it, or save it with write.csv",
    b"PAR1\x15": "a Parquet file. Save it as CSV",
    b"%PDF-": "a PDF. Give the numbers of the mapping, not its picture",
    **{
        bytes([0x80, protocol]): "a pickle, which is never loaded. Save it as .npz or CSV"
        for protocol in range(2, 6)
    },
}
# The kind of a text is told from this many characters at its start.
OPENING = 2**16
# In these code pages the second byte of a character can be that of a backslash, which JSON would take for
# an escape. GBK comes last because nearly any pair of bytes is valid in it.
DOUBLE_BYTE = {"cp932": "Shift JIS", "cp950": "Big5", "gb18030": "GBK"}

_FENCE = re.compile(r"^[ \t]*+(?:```|~~~)[\w+-]*+|```[ \t]*+$", re.MULTILINE)
_JSON = re.compile(r'\s*+(?:\[\s*+)?\{\s*+(?:["“}]|\Z|[\'\w]++\s*:(?!\s*+[\[(]|\s*+(?:np\.)?array))')
_JSON_LIST = re.compile(r'\s*+\[[\s\[]*+(?:"|[-\d][-+\d.eE]*+\s*+,)')
_CALL = r"(?:\w+\.)?(?:array|c|structure|list|data\.frame|tibble|matrix|[cr]bind|DataFrame|linspace)\("
_NAMED_LIST = re.compile(
    rf"^[ \t>]*+[^\W\d][\w.\[\]/]*+ *+(?::?=|<-|:)[\s.]*+(?:[\[{{]|\(+[-\d(]|{_CALL})", re.M
)
# Not R's [1] or [,1], nor a unit such as [m], nor a row that starts with an accountant's (12.00).
_BARE_LIST = re.compile(
    rf"(?:\s++|[%#].*+|\(\*(?s:.*?)\*\))*+(?:\{{|\[\s*+(?!\d++,?\])[-+−.\d\[({{]|\[(?:np\.)?\w+\(|\(?{_CALL}|\(\("
    r"|\([-+]?[\d.]++,(?: [^()]*+\)|[^()]*+\),?[ \t]*+(?:\n|\Z)))"
)
_ENDS_IN_A_ROW = re.compile(r"[-+\d.,;\seE]+")


def _unfenced(text: str) -> tuple[str, list[str]]:
    """What stands in a code fence, with its lines numbered as before."""
    parts = _FENCE.split(text, maxsplit=3)
    if len(parts) == 1:
        return text, []
    if len(parts) > 3:
        line = 1 + sum(part.count("\n") for part in parts[:3])
        raise InputError(f"Line {line} starts a second block of code. Keep one in the file.")
    if len(parts) == 2:
        return "".join(parts), []
    before, inside, after = parts
    outside = (before + "\n" * inside.count("\n") + after).split("\n")
    lines = [number for number, line in enumerate(outside, 1) if re.search(r"\d", line)]
    return "\n" * before.count("\n") + inside, skipped("text outside the code fence", lines)


def _read_text(text: str, column: str | None) -> Reading:
    opening = text.lstrip()[:OPENING]
    bare = without_comments(opening)
    if _JSON.match(bare) or (bare.lstrip().startswith("{") and "schema" in bare):
        return read_json(text, column)
    if _JSON_LIST.match(bare) and re.search("/[/*]|null", opening):
        return read_json(text, column)
    # A table's title may hold a list too, as in range = [0, 20].
    is_table = _ENDS_IN_A_ROW.fullmatch(text.rstrip().rpartition("\n")[2])
    if _BARE_LIST.match(opening) or (_NAMED_LIST.search(opening) and not is_table):
        return read_literals(text, column)
    return read_printed(text, column) if PRINTED.search(opening) else read_delimited(text, column)


def _read_run(data: bytes) -> Reading | Controllers:
    run = run_file.unpack(data)
    last = run.frames[-1]
    if last.policy is None:
        if run.problem_file is None:
            raise run_file.damaged("its frames do not fit its problem")
        return read_sampled(
            sampled_document(last, settings=run.settings, credit=ANONYMOUS, **run.problem_file)
        )
    k, sigma = (LIMITS[name].check(run.settings.get(name)) for name in ("k", "sigma"))
    note = "This is a run file, so its last mapping was scored."
    return Reading(last.policy, (note,), k=k, sigma=sigma, claimed_cost=last.cost)


def _read_zip(data: bytes, column: str | None) -> Reading:
    parts = unzipped(data)
    if is_workbook(parts):
        return read_workbook(parts, column)
    if parts and all(part.startswith(NPY_START) for part in parts.values()):
        return read_variables(
            {name.removesuffix(".npy"): npy_array(part) for name, part in parts.items()}, column
        )
    if "content.xml" in parts or "xl/workbook.bin" in parts:
        raise InputError("This kind of spreadsheet is not read. Save it as .xlsx or as CSV.")
    raise InputError(f"This zip holds {listed(list(parts)) or 'nothing'}. Unpack it, and give one file.")


def _read_decoded(whole: str, column: str | None) -> Reading | Controllers:
    text, notes = _unfenced(whole)
    if FAMILY in text and without_comments(text.lstrip()[:OPENING]).lstrip().startswith("{"):
        document = document_in(text)
        if str(document.get("schema")).startswith(FAMILY):
            return read_sampled(document)
    return _read_text(text, column).after(notes)


def _read_encoded(data: bytes, column: str | None) -> Reading | Controllers:
    """JSON that is not valid as UTF-8 is read in the first double-byte code page that makes it valid."""
    try:
        return _read_decoded(text := decode(data), column)
    except BrokenJson as error:
        if "\ufffd" not in text:
            raise
        fault = error
    for page, name in DOUBLE_BYTE.items():
        if "\ufffd" not in (text := decode(data, page)):
            with suppress(BrokenJson):
                read = _read_decoded(text, column)
                note = f"The file is not in UTF-8. Its words were read as {name}, which is a guess."
                return read.after([note]) if isinstance(read, Reading) else read
    raise InputError(f"{fault} The file is not in UTF-8, which may be the cause. Save it as UTF-8.")


def read_any(data: bytes, column: str | None) -> Reading | Controllers:
    """`column` is "f1" or "u1", for a table that does not say which it holds."""
    if run_file.is_run_file(data):
        return _read_run(data)
    if len(data) > MOST_BYTES:
        raise InputError(f"The file is over {MOST_BYTES // 2**20} MB, the most that is read.")
    for start, what in REFUSED.items():
        if data.startswith(start):
            raise InputError(f"This is {what}.")
    if data.startswith((run_file.ZIP_START, b"PK\x05\x06")):
        return _read_zip(data, column)
    if data.startswith(NPY_START):
        return read_variables(npy_array(data), column)
    if is_mat(data):
        return read_mat(data, column)
    return _read_encoded(data, column)
