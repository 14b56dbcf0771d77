"""Reading the variables in a MAT-file of versions 4 to 7.

SciPy's compiled reader trusts the types and sizes in a file, and a wrong one can end the process. So each
variable is inflated and checked here first, and SciPy gets only arrays of real numbers, text, and structures
of those. The layout is that of MathWorks' "MAT-File Format".
"""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from math import prod
from typing import Any

from da_core import InputError
from da_lab.formats.controllers.readers.decompression import (
    MAX_UNPACKED_BYTES,
    check_unpacked_size,
    reporting_damage,
)
from da_lab.formats.controllers.variables import MAX_DEPTH, MAX_VARIABLES, read_variables
from da_lab.formats.reading import ParsedPolicy, listed

HEADER_BYTES = 128
# The last four bytes of the header give the version and the byte order.
BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
VERSION_7_3 = b"\x00\x02IM"
# The type codes of data elements: numbers and text, then an array and a compressed array.
PLAIN_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
MATRIX, COMPRESSED = 14, 15
# The class codes of arrays, and the flag of a complex array.
STRUCTURE, TEXT, NUMERIC = 2, 4, range(6, 16)
COMPLEX = 0x800


def _split_elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type code and the content of each data element."""
    offset = count = 0
    while offset < len(data):
        type_code, size = struct.unpack_from(f"{order}II", data, offset)
        if type_code >> 16:  # A small element packs its size and its type into one word.
            type_code, size, start, offset = type_code & 0xFFFF, type_code >> 16, offset + 4, offset + 8
        else:
            start, offset = offset + 8, offset + 8 + size + (-size % 8 if type_code != COMPRESSED else 0)
        if start + size > min(offset, len(data)):
            raise ValueError("a variable is cut short.")
        if (count := count + 1) > MAX_VARIABLES:
            raise InputError(f"The file has too many variables; the most is {MAX_VARIABLES:,}.")
        yield type_code, data[start : start + size]


def _encode_element(type_code: int, content: bytes | memoryview, order: str) -> bytes:
    """Encode one data element, padded to a multiple of 8 bytes."""
    return struct.pack(f"{order}II", type_code, len(content)) + content + bytes(-len(content) % 8)


def _sanitise(type_code: int, content: memoryview, order: str, depth: int = 0) -> tuple[bytes, bool]:
    """The content of an array, reduced to what is safe for SciPy; and whether nothing was removed.

    An unsupported array becomes empty, so a structure keeps its other fields.
    """
    if type_code != MATRIX or depth > MAX_DEPTH or not content:
        return b"", type_code == MATRIX and not content
    elements = _split_elements(content, order)
    flag_bits, _ = struct.unpack(f"{order}II", (flags := next(elements))[1])
    # Check the class first, since an object such as a string or a table has no dimensions element.
    if flag_bits & COMPLEX or flag_bits & 0xFF not in (STRUCTURE, TEXT, *NUMERIC):
        return b"", False
    shape, name, *rest = elements
    if not 0 < len(shape[1]) <= 4 * MAX_DEPTH:
        return b"", False
    count = prod(size for (size,) in struct.iter_unpack(f"{order}I", shape[1]))
    if flag_bits & 0xFF != STRUCTURE:
        is_valid = len(rest) == 1 and rest[0][0] in PLAIN_TYPES and count <= len(rest[0][1])
        return (bytes(content), True) if is_valid else (b"", False)
    name_length, names, *fields = rest
    if not (count == 1 and len(names[1]) == len(fields) * struct.unpack(f"{order}I", name_length[1])[0] > 0):
        return b"", False
    contents, complete = zip(*(_sanitise(*field, order, depth + 1) for field in fields), strict=True)
    parts = flags, shape, name, name_length, names, *((MATRIX, each) for each in contents)
    return b"".join(_encode_element(*part, order) for part in parts), all(complete)


def _top_level_elements(data: bytes, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the file's top-level elements, decompressed within the limit on size."""
    size = 0
    for type_code, content in _split_elements(memoryview(data)[HEADER_BYTES:], order):
        if type_code == COMPRESSED:
            inflated = zlib.decompressobj().decompress(content, MAX_UNPACKED_BYTES - size + 1)
            check_unpacked_size(size := size + len(inflated))
            yield next(_split_elements(memoryview(inflated), order))
        else:
            yield type_code, content


def _load(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    found = loadmat(io.BytesIO(data), simplify_cells=True)
    return {name: value for name, value in found.items() if not name.startswith("__")}


def _load_version_5(data: bytes, order: str) -> tuple[dict[str, Any], dict[str, Any], list[int]]:
    """Load a file in the layout of versions 5 to 7.

    Returns:
        The variables that were read completely; the structures that lost fields; and the positions, from 1,
        of all variables that were not read completely.
    """
    variables: dict[str, Any] = {}
    partial: dict[str, Any] = {}
    skipped = []
    for position, (type_code, content) in enumerate(_top_level_elements(data, order), 1):
        safe, complete = _sanitise(type_code, content, order)
        if safe:
            found = _load(data[:HEADER_BYTES] + _encode_element(MATRIX, safe, order))
            (variables if complete else partial).update(found)
        if not complete:
            skipped.append(position)
    return variables, partial, skipped


def is_mat(data: bytes) -> bool:
    """Whether `data` is a MAT-file.

    Version 4 has no signature. It starts with a type, two sizes, a flag and the length of a name.
    """
    if data[HEADER_BYTES - 4 : HEADER_BYTES] in (*BYTE_ORDERS, VERSION_7_3):
        return True
    for order, types in (("<", range(53)), (">", range(1000, 1053))):
        type_code, _, _, imaginary, name = struct.unpack(f"{order}5I", data[:20].ljust(20, b"\xff"))
        if type_code in types and imaginary < 2 and 1 < name < 256 and data[19 + name : 20 + name] == b"\0":
            return True
    return False


def read_mat(data: bytes, output: str | None) -> ParsedPolicy:
    if (signature := data[HEADER_BYTES - 4 : HEADER_BYTES]) == VERSION_7_3:
        raise InputError("This is a MAT-file of version 7.3. Save it with save('name.mat', '-v7').")
    order = BYTE_ORDERS.get(signature)
    with reporting_damage("MAT-file"):
        variables, partial, skipped = _load_version_5(data, order) if order else (_load(data), {}, [])
    if not skipped:
        return read_variables(variables, output)
    note = f"Cells, tables, objects, and sparse or complex arrays are not read: variable {listed(skipped)}."
    # A structure that lost fields usually holds options, so it is used only if the rest has no mapping.
    with suppress(InputError):
        if partial:
            return read_variables(variables, output).prepend_notes([note])
    try:
        return read_variables(variables | partial, output).prepend_notes([note])
    except InputError as error:
        raise InputError(f"{error} {note}") from None
