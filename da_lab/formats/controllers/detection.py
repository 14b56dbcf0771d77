"""Reading a controller from a file of any format, which is detected from the content, never the name."""

import re
from contextlib import suppress

from da_core import LIMITS, InputError
from da_lab.formats.controllers.credit import ANONYMOUS
from da_lab.formats.controllers.own_problem_json import (
    SCHEMA_PREFIX,
    StoredControllers,
    controllers_json,
    read_own_problem,
)
from da_lab.formats.controllers.readers.console_output import CONSOLE_LINE, read_console_output
from da_lab.formats.controllers.readers.decompression import unzip_entries
from da_lab.formats.controllers.readers.delimited import read_delimited
from da_lab.formats.controllers.readers.lenient_json import (
    JsonSyntaxError,
    blank_comments,
    parse_json,
    read_json,
)
from da_lab.formats.controllers.readers.literals import read_literals
from da_lab.formats.controllers.readers.matlab_file import is_mat, read_mat
from da_lab.formats.controllers.readers.numpy_file import NPY_MAGIC, read_npy
from da_lab.formats.controllers.readers.workbook import is_workbook, read_workbook
from da_lab.formats.controllers.variables import read_variables
from da_lab.formats.reading import MAX_BYTES, ParsedPolicy, decode, listed, skip_note
from da_lab.formats.runs import run_file

# The magic bytes of formats that are not read, each with the advice that the user gets.
UNSUPPORTED_FORMATS = {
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
# The format of a text is detected from this many characters at its start.
SNIFF_LENGTH = 2**16
# In these code pages the second byte of a character can be that of a backslash, which JSON would take for
# an escape. GBK comes last because nearly any pair of bytes is valid in it.
DOUBLE_BYTE_CODE_PAGES = {"cp932": "Shift JIS", "cp950": "Big5", "gb18030": "GBK"}

_FENCE = re.compile(r"^[ \t]*+(?:```|~~~)[\w+-]*+|```[ \t]*+$", re.MULTILINE)
# The start of a JSON object or of a list of objects, but not of a Python dictionary of arrays.
_JSON = re.compile(r'\s*+(?:\[\s*+)?\{\s*+(?:["“}]|\Z|[\'\w]++\s*:(?!\s*+[\[(]|\s*+(?:np\.)?array))')
_JSON_LIST = re.compile(r'\s*+\[[\s\[]*+(?:"|[-\d][-+\d.eE]*+\s*+,)')
_CALL = r"(?:\w+\.)?(?:array|c|structure|list|data\.frame|tibble|matrix|[cr]bind|DataFrame|linspace)\("
# An assignment of a list in a script, such as x = [1 2 3] or x <- c(1, 2, 3).
_NAMED_LIST = re.compile(
    rf"^[ \t>]*+[^\W\d][\w.\[\]/]*+ *+(?::?=|<-|:)[\s.]*+(?:[\[{{]|\(+[-\d(]|{_CALL})", re.M
)
# A list without a name at the start of a text. This must not match R's [1] or [,1], a unit such as [m], or
# a row that starts with an accountant's (12.00).
_BARE_LIST = re.compile(
    rf"(?:\s++|[%#].*+|\(\*(?s:.*?)\*\))*+(?:\{{|\[\s*+(?!\d++,?\])[-+−.\d\[({{]|\[(?:np\.)?\w+\(|\(?{_CALL}|\(\("
    r"|\([-+]?[\d.]++,(?: [^()]*+\)|[^()]*+\),?[ \t]*+(?:\n|\Z)))"
)
_NUMERIC_ROW = re.compile(r"[-+\d.,;\seE]+")


def _strip_code_fence(text: str) -> tuple[str, list[str]]:
    """The text inside a Markdown code fence, if there is one, and a note on what was skipped outside.

    Blank lines replace the text before the fence, so that messages give the file's own line numbers.
    """
    sections = _FENCE.split(text, maxsplit=3)
    if len(sections) == 1:
        return text, []
    if len(sections) > 3:
        line = 1 + sum(part.count("\n") for part in sections[:3])
        raise InputError(f"Line {line} starts a second block of code. Keep one in the file.")
    if len(sections) == 2:
        return "".join(sections), []
    before, inside, after = sections
    outside = (before + "\n" * inside.count("\n") + after).split("\n")
    lines = [number for number, line in enumerate(outside, 1) if re.search(r"\d", line)]
    return "\n" * before.count("\n") + inside, skip_note("text outside the code fence", lines)


def _read_text(text: str, output: str | None) -> ParsedPolicy:
    """Choose the parser for a text: JSON, lists in a script, console output, or a delimited table."""
    head = text.lstrip()[:SNIFF_LENGTH]
    uncommented = blank_comments(head)
    if _JSON.match(uncommented) or (uncommented.lstrip().startswith("{") and "schema" in uncommented):
        return read_json(text, output)
    if _JSON_LIST.match(uncommented) and re.search("/[/*]|null", head):
        return read_json(text, output)
    # A table's title may hold a list too, as in range = [0, 20].
    is_table = _NUMERIC_ROW.fullmatch(text.rstrip().rpartition("\n")[2])
    if _BARE_LIST.match(head) or (_NAMED_LIST.search(head) and not is_table):
        return read_literals(text, output)
    return read_console_output(text, output) if CONSOLE_LINE.search(head) else read_delimited(text, output)


def _read_run(data: bytes) -> ParsedPolicy | StoredControllers:
    """The controllers in the last frame of a run file."""
    run = run_file.unpack(data)
    last = run.frames[-1]
    if last.policy is None:
        if run.problem_file is None:
            raise run_file.damaged_error("its frames do not fit its problem")
        document = controllers_json(last, settings=run.settings, credit=ANONYMOUS, **run.problem_file)
        return read_own_problem(document)
    k, sigma = (LIMITS[name].check(run.settings.get(name)) for name in ("k", "sigma"))
    note = "This is a run file, so its last mapping was scored."
    return ParsedPolicy(last.policy, (note,), k=k, sigma=sigma, claimed_cost=last.cost)


def _read_zip(data: bytes, output: str | None) -> ParsedPolicy:
    """Read a zip that is an .xlsx workbook or an .npz file."""
    parts = unzip_entries(data)
    if is_workbook(parts):
        return read_workbook(parts, output)
    if parts and all(part.startswith(NPY_MAGIC) for part in parts.values()):
        arrays = {name.removesuffix(".npy"): read_npy(part) for name, part in parts.items()}
        return read_variables(arrays, output)
    if "content.xml" in parts or "xl/workbook.bin" in parts:
        raise InputError("This kind of spreadsheet is not read. Save it as .xlsx or as CSV.")
    raise InputError(f"This zip holds {listed(list(parts)) or 'nothing'}. Unpack it, and give one file.")


def _read_decoded(content: str, output: str | None) -> ParsedPolicy | StoredControllers:
    text, notes = _strip_code_fence(content)
    if SCHEMA_PREFIX in text and blank_comments(text.lstrip()[:SNIFF_LENGTH]).lstrip().startswith("{"):
        document = parse_json(text)
        if str(document.get("schema")).startswith(SCHEMA_PREFIX):
            return read_own_problem(document)
    return _read_text(text, output).prepend_notes(notes)


def _read_encoded(data: bytes, output: str | None) -> ParsedPolicy | StoredControllers:
    """Decode and read a text. JSON that is broken as UTF-8 is tried in each double-byte code page."""
    try:
        return _read_decoded(text := decode(data), output)
    except JsonSyntaxError as error:
        if "\ufffd" not in text:
            raise
        utf8_error = error
    for code_page, name in DOUBLE_BYTE_CODE_PAGES.items():
        if "\ufffd" not in (text := decode(data, code_page)):
            with suppress(JsonSyntaxError):
                parsed = _read_decoded(text, output)
                note = f"The file is not in UTF-8. Its words were read as {name}, which is a guess."
                return parsed.prepend_notes([note]) if isinstance(parsed, ParsedPolicy) else parsed
    raise InputError(f"{utf8_error} The file is not in UTF-8, which may be the cause. Save it as UTF-8.")


def read_controller(data: bytes, output: str | None) -> ParsedPolicy | StoredControllers:
    """Read the controller in a file.

    Args:
        data: The content of the file.
        output: What a table's output column holds: "f1", or "u1" for f1 − x0. If None, the table's header
            decides, and the default is f1. Every reader's `output` has this meaning.

    Returns:
        The controller of a built-in problem, or the controllers of a problem file.
    """
    if run_file.is_run_file(data):
        return _read_run(data)
    if len(data) > MAX_BYTES:
        raise InputError(f"The file is over {MAX_BYTES // 2**20} MB, the most that is read.")
    for magic, advice in UNSUPPORTED_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"This is {advice}.")
    if data.startswith((run_file.ZIP_MAGIC, b"PK\x05\x06")):
        return _read_zip(data, output)
    if data.startswith(NPY_MAGIC):
        return read_variables(read_npy(data), output)
    if is_mat(data):
        return read_mat(data, output)
    return _read_encoded(data, output)
