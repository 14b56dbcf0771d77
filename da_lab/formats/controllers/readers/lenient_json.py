"""JSON as people leave it, with comments and trailing commas; and the tables that pandas writes in it."""

import json
import re
from typing import Any

from da_core import InputError
from da_lab.formats.cell_numbers import is_number
from da_lab.formats.controllers.leaderboard_json import read_controller
from da_lab.formats.controllers.variables import columns_of, read_variables
from da_lab.formats.reading import Reading, check_size, quoted, skipped

# An object with one of these is meant as a controller file, or as a part of one.
CONTROLLER_KEYS = {"schema", "controller", "type", "odd", "extrapolation"}

_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_COMMENT = re.compile(rf"{_STRING}|((?://|#)[^\n]*|/\*(?s:.*?)(?:\*/|\Z))")
_TRAILING_COMMA = re.compile(rf"{_STRING}|(,)(?=\s*+[\]}}])|(\u00a0)")


class BrokenJson(InputError):
    """A fault of syntax, which a wrong decoding can cause."""


def _blank(found: re.Match[str]) -> str:
    """Spaces in place of what a group matched, so that lines and columns stay as they are."""
    return re.sub(r"[^\n]", " ", found[0]) if found.lastindex else found[0]


def without_comments(text: str) -> str:
    return _COMMENT.sub(_blank, text)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.setdefault(key, value) is not value and found[key] != value:
            raise InputError(f"The JSON gives {quoted(key)} twice, with different values. Keep one.")
    return found


def _parsed(text: str) -> Any:
    try:
        return json.loads(_TRAILING_COMMA.sub(_blank, text), object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise BrokenJson(
            f"The JSON is broken at line {error.lineno}, column {error.colno}: {error.msg}."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("The JSON is nested too deeply, or holds a number that is too long.") from None


def document_in(text: str) -> Any:
    return _parsed(without_comments(text))


def _indexed(index: Any, columns: dict[str, Any]) -> dict[str, Any]:
    """The index of a lone column is x0. The table's reader refuses one that only counts the rows."""
    return {"index": index, **columns} if len(columns) == 1 else columns


def _from_pandas(document: dict[str, Any]) -> Any:
    """Columns by name, from any `orient` of `to_json`."""
    values = list(document.values())
    if isinstance(document.get("schema"), dict):
        return document.get("data")
    if "data" in document and isinstance(document.get("columns"), list):
        return _indexed(document.get("index"), columns_of(document["data"], document["columns"]))
    if "data" in document and "index" in document:
        return _indexed(document["index"], {str(document.get("name") or "values"): document["data"]})
    if not values or not all(isinstance(one, dict) and one.keys() == values[0].keys() for one in values):
        return (
            _indexed(list(document), {"values": values})
            if values and all(map(is_number, document))
            else document
        )
    if all(map(is_number, values[0])) and len(values[0]) >= len(values):
        columns = {name: [column[key] for key in values[0]] for name, column in document.items()}
        return _indexed(list(values[0]), columns)
    return values


def read_json(text: str, column: str | None) -> Reading:
    # Every value, list and comment comes with one of these.
    check_size(max(text.count(mark) for mark in ",[#") + max(text.count(mark) // 2 for mark in '"/'))
    bare = without_comments(text)
    document = _parsed(bare)
    pairs = enumerate(zip(text.split("\n"), bare.split("\n"), strict=True), 1)
    notes = skipped("comments", [number for number, (before, after) in pairs if before != after])
    if isinstance(document, dict):
        if CONTROLLER_KEYS & document.keys() and not isinstance(document.get("schema"), dict):
            return read_controller(document).after(notes)
        document = _from_pandas(document)
    return read_variables(document, column).after(notes)
