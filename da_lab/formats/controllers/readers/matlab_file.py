"""The variables in a MAT-file of versions 4 to 7.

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
from da_lab.formats.controllers.readers.decompression import MOST_UNPACKED, check_unpacked, reading_a
from da_lab.formats.controllers.variables import DEEPEST, MOST_VARIABLES, read_variables
from da_lab.formats.reading import Reading, listed

HEADER_BYTES = 128
# The end of the header, for each byte order.
ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
VERSION_7_3 = b"\x00\x02IM"
# Types of data element: numbers and text, an array, and a compressed array.
PLAIN_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
MATRIX, COMPRESSED = 14, 15
# Classes of array, and the flag of a complex one.
STRUCTURE, TEXT, NUMERIC = 2, 4, range(6, 16)
COMPLEX = 0x800


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each."""
    at = count = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:
            kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start, at = at + 8, at + 8 + size + (-size % 8 if kind != COMPRESSED else 0)
        if start + size > min(at, len(data)):
            raise ValueError("a variable is cut short.")
        if (count := count + 1) > MOST_VARIABLES:
            raise InputError(f"The file has too many variables; the most is {MOST_VARIABLES:,}.")
        yield kind, data[start : start + size]


def _element(kind: int, content: bytes | memoryview, order: str) -> bytes:
    return struct.pack(f"{order}II", kind, len(content)) + content + bytes(-len(content) % 8)


def _readable(kind: int, content: memoryview, order: str, depth: int = 0) -> tuple[bytes, bool]:
    """The content of an array for SciPy, and whether that is all of it.

    An array that is not read becomes empty, so a structure keeps its other fields.
    """
    if kind != MATRIX or depth > DEEPEST or not content:
        return b"", kind == MATRIX and not content
    elements = _elements(content, order)
    word, _ = struct.unpack(f"{order}II", (flags := next(elements))[1])
    # The class comes first, since an object such as a string or a table has no dimensions element.
    if word & COMPLEX or word & 0xFF not in (STRUCTURE, TEXT, *NUMERIC):
        return b"", False
    shape, name, *rest = elements
    if not 0 < len(shape[1]) <= 4 * DEEPEST:
        return b"", False
    count = prod(size for (size,) in struct.iter_unpack(f"{order}I", shape[1]))
    if word & 0xFF != STRUCTURE:
        plain = len(rest) == 1 and rest[0][0] in PLAIN_TYPES and count <= len(rest[0][1])
        return (bytes(content), True) if plain else (b"", False)
    name_length, names, *fields = rest
    if not (count == 1 and len(names[1]) == len(fields) * struct.unpack(f"{order}I", name_length[1])[0] > 0):
        return b"", False
    contents, whole = zip(*(_readable(*field, order, depth + 1) for field in fields), strict=True)
    parts = flags, shape, name, name_length, names, *((MATRIX, each) for each in contents)
    return b"".join(_element(*part, order) for part in parts), all(whole)


def _inflated(data: bytes, order: str) -> Iterator[tuple[int, memoryview]]:
    size = 0
    for kind, content in _elements(memoryview(data)[HEADER_BYTES:], order):
        if kind == COMPRESSED:
            inner = zlib.decompressobj().decompress(content, MOST_UNPACKED - size + 1)
            check_unpacked(size := size + len(inner))
            yield next(_elements(memoryview(inner), order))
        else:
            yield kind, content


def _loaded(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    found = loadmat(io.BytesIO(data), simplify_cells=True)
    return {name: value for name, value in found.items() if not name.startswith("__")}


def _version_5(data: bytes, order: str) -> tuple[dict[str, Any], dict[str, Any], list[int]]:
    """The whole variables, the structures that lost fields, and the positions of all that are not whole."""
    variables: dict[str, Any] = {}
    partial: dict[str, Any] = {}
    left = []
    for place, (kind, content) in enumerate(_inflated(data, order), 1):
        readable, whole = _readable(kind, content, order)
        if readable:
            found = _loaded(data[:HEADER_BYTES] + _element(MATRIX, readable, order))
            (variables if whole else partial).update(found)
        if not whole:
            left.append(place)
    return variables, partial, left


def is_mat(data: bytes) -> bool:
    """Version 4 has no mark. It starts with a type, two sizes, a flag and the length of a name."""
    if data[HEADER_BYTES - 4 : HEADER_BYTES] in (*ORDERS, VERSION_7_3):
        return True
    for order, types in (("<", range(53)), (">", range(1000, 1053))):
        kind, _, _, imaginary, name = struct.unpack(f"{order}5I", data[:20].ljust(20, b"\xff"))
        if kind in types and imaginary < 2 and 1 < name < 256 and data[19 + name : 20 + name] == b"\0":
            return True
    return False


def read_mat(data: bytes, column: str | None) -> Reading:
    if (mark := data[HEADER_BYTES - 4 : HEADER_BYTES]) == VERSION_7_3:
        raise InputError("This is a MAT-file of version 7.3. Save it with save('name.mat', '-v7').")
    order = ORDERS.get(mark)
    with reading_a("MAT-file"):
        variables, partial, left = _version_5(data, order) if order else (_loaded(data), {}, [])
    if not left:
        return read_variables(variables, column)
    note = f"Cells, tables, objects, and sparse or complex arrays are not read: variable {listed(left)}."
    # A structure that lost fields is more often one of options, so it counts only if the rest has no mapping.
    with suppress(InputError):
        if partial:
            return read_variables(variables, column).after([note])
    try:
        return read_variables(variables | partial, column).after([note])
    except InputError as error:
        raise InputError(f"{error} {note}") from None
