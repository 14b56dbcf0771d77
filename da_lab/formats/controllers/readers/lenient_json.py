"""Reading JSON that may have comments and trailing commas, including the tables that pandas writes."""

import json
import re
from typing import Any

from da_core import InputError
from da_lab.formats.cell_numbers import is_number
from da_lab.formats.controllers.leaderboard_json import read_leaderboard
from da_lab.formats.controllers.variables import columns_of, read_variables
from da_lab.formats.reading import ParsedPolicy, check_cell_count, quoted, skip_note

# An object with one of these keys is meant as a controller file, or as a part of one.
CONTROLLER_KEYS = {"schema", "controller", "type", "odd", "extrapolation"}

# Both patterns below match strings first, outside any group, so that `_blank` leaves strings unchanged.
_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_COMMENT = re.compile(rf"{_STRING}|((?://|#)[^\n]*|/\*(?s:.*?)(?:\*/|\Z))")
_TRAILING_COMMA = re.compile(rf"{_STRING}|(,)(?=\s*+[\]}}])|(\u00a0)")


class JsonSyntaxError(InputError):
    """A syntax error in JSON. Decoding the file with the wrong code page can cause one."""


def _blank(match: re.Match[str]) -> str:
    """Replace a match with spaces if one of its groups matched, so lines and columns keep their numbers."""
    return re.sub(r"[^\n]", " ", match[0]) if match.lastindex else match[0]


def blank_comments(text: str) -> str:
    return _COMMENT.sub(_blank, text)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build a JSON object, refusing a key that has two different values."""
    unique: dict[str, Any] = {}
    for key, value in pairs:
        if unique.setdefault(key, value) is not value and unique[key] != value:
            raise InputError(f"The JSON gives {quoted(key)} twice, with different values. Keep one.")
    return unique


def _parse(text: str) -> Any:
    """Parse JSON without comments, allowing trailing commas and non-breaking spaces."""
    try:
        return json.loads(_TRAILING_COMMA.sub(_blank, text), object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        raise JsonSyntaxError(
            f"The JSON is broken at line {error.lineno}, column {error.colno}: {error.msg}."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("The JSON is nested too deeply, or holds a number that is too long.") from None


def parse_json(text: str) -> Any:
    """Parse JSON that may have comments."""
    return _parse(blank_comments(text))


def _with_index(index: Any, columns: dict[str, Any]) -> dict[str, Any]:
    """Add pandas' index to a lone column, as its x0. `read_table` refuses an index of row numbers."""
    return {"index": index, **columns} if len(columns) == 1 else columns


def _from_pandas(document: dict[str, Any]) -> Any:
    """The table in any `orient` of pandas' `to_json`, as columns or records. Other objects pass through."""
    values = list(document.values())
    if isinstance(document.get("schema"), dict):
        return document.get("data")
    if "data" in document and isinstance(document.get("columns"), list):
        return _with_index(document.get("index"), columns_of(document["data"], document["columns"]))
    if "data" in document and "index" in document:
        return _with_index(document["index"], {str(document.get("name") or "values"): document["data"]})
    if not values or not all(isinstance(x, dict) and x.keys() == values[0].keys() for x in values):
        is_series = values and all(map(is_number, document))
        return _with_index(list(document), {"values": values}) if is_series else document
    if all(map(is_number, values[0])) and len(values[0]) >= len(values):
        columns = {name: [column[key] for key in values[0]] for name, column in document.items()}
        return _with_index(list(values[0]), columns)
    return values


def read_json(text: str, output: str | None) -> ParsedPolicy:
    """Read a leaderboard controller file, or else any JSON that holds arrays."""
    # Every value, list and comment needs one of these characters, so their count bounds the parser's work.
    check_cell_count(max(text.count(mark) for mark in ",[#") + max(text.count(mark) // 2 for mark in '"/'))
    uncommented = blank_comments(text)
    document = _parse(uncommented)
    pairs = enumerate(zip(text.split("\n"), uncommented.split("\n"), strict=True), 1)
    notes = skip_note("comments", [number for number, (before, after) in pairs if before != after])
    if isinstance(document, dict):
        if CONTROLLER_KEYS & document.keys() and not isinstance(document.get("schema"), dict):
            return read_leaderboard(document).prepend_notes(notes)
        document = _from_pandas(document)
    return read_variables(document, output).prepend_notes(notes)
