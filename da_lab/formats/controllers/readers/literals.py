"""Lists of numbers as MATLAB, Octave, R, Mathematica and Python write them. Nothing is executed.

A statement that could change a number, and is not plain data, is refused by its line.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from da_core import InputError
from da_lab.formats.cell_numbers import number
from da_lab.formats.controllers.variables import DEEPEST, NAMELESS, columns_of, read_variables
from da_lab.formats.reading import Reading, check_size, quoted, skipped

CLOSERS = {"[": "]", "{": "}", "(": ")"}
# Statements that start with these leave every variable as it is.
HARMLESS = re.compile(
    r"import|from|library|clear|clearvars|clc|close|format|figure|hold|grid|axis|[xy]label|title|legend|plot"
    r"|stairs|lines|print|disp|save|plt\..*|np\.save.*|write\..*|List(Line|Step)?Plot|Export"
)
# Calls that only wrap their first argument, and calls that only gather all of theirs.
WRAPPERS = (
    "array",
    "asarray",
    "float",
    "float32",
    "float64",
    "int32",
    "int64",
    "DataFrame",
    "structure",
    "matrix",
)
GATHERERS = ("c", "list", "dict", "data.frame", "tibble", "cbind", "rbind")
# Arguments of a wrapper that leave its numbers and their order as they are.
IDLE_ARGUMENTS = {"dtype", "shape", "class", "row.names"}
# A row with more numbers than this, above a shorter last one, is a vector that was wrapped when printed.
WIDEST_MATRIX = 3

_DIGITS = r"(?:\d++(?:\.(?!\.\.)\d*+)?|\.\d++)(?:``?[\d.]*+)?(?:(?:[eEdD]|\*\^|\*10\^)[+-]?\d++)?"
_TOKEN = re.compile(
    rf"""(?P<comment>^[ \t]*+%\{{[ \t]*+$(?s:.*?)(?:^[ \t]*+%\}}|\Z)|[%#][^\n]*|\(\*(?s:.*?)(?:\*\)|\Z))
    |(?P<elision>^[ \t]*+\.\.\.)
    |(?P<space>[^\S\n]++|\.\.\.[ \t]*+(?:%[^\n]*)?\n|^(?:>>>?|>|(?:In|Out) ?\[\d+\](?://\w+)?(?::=|=|:)))
    |(?P<number>(?<![\w.)\]}}])[-+−]?{_DIGITS}(?:/\d++|L)?(?!\w))
    |(?P<mark>(?<=[\])])(?:\.?'|\.T\b)|<-|->|\.\.\.|\n)
    |(?P<text>"[^"\n]*+"|'[^'\n]*+')
    |(?P<word>[^\W\d](?:\w|\.(?=\w))*+)
    |(?P<other>.)""",
    re.VERBOSE | re.MULTILINE,
)
_BROKEN_NUMBER = re.compile(r"\\\n([\w.`*^-]*)")


class _Token(NamedTuple):
    kind: str
    text: str
    line: int

    def refusal(self) -> InputError:
        if self.text.strip() in ("...", "…"):
            return InputError(f"Line {self.line}: numbers were left out at '...' when this was printed.")
        if not self.text:
            return InputError(f"Line {self.line}: the file ends inside a list.")
        return InputError(
            f"Line {self.line}: {quoted(self.text)} is not part of a plain list of numbers, and nothing in a "
            "file is executed. Save the values themselves."
        )


def _tokens(text: str, comments: list[int]) -> Iterator[_Token]:
    line = 1
    # Mathematica breaks a long line with a backslash, even within a number.
    for count, found in enumerate(_TOKEN.finditer(_BROKEN_NUMBER.sub(r"\1...\n", text))):
        # A number comes with a comma, a space and perhaps a bracket.
        check_size(count // 4)
        if found.lastgroup == "comment" and re.search(r"\d", found[0]):
            comments.append(line)
        if found.lastgroup not in ("comment", "space"):
            yield _Token(found.lastgroup or "", found[0], line)
        line += found[0].count("\n")
    while True:
        yield _Token("end", "", line)


def _number(token: _Token) -> float:
    top, _, bottom = token.text.removesuffix("L").partition("/")
    value, divisor = number(top) if token.kind == "number" else None, float(bottom or 1)
    if value is None or not divisor or not abs(value) < 1e100:
        raise token.refusal()
    return value / divisor


def _check_plain(value: Any) -> None:
    """Refuse a word, such as NaN or a variable's name, that stands where a number should."""
    if isinstance(value, _Token):
        raise value.refusal()
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _check_plain(inner)


def _transposed(value: Any, token: _Token) -> Any:
    if not isinstance(value, list) or not all(isinstance(row, list) for row in value):
        return value
    if len(set(map(len, value))) > 1:
        raise token.refusal()
    return [list(column) for column in zip(*value, strict=True)]


def _folded(values: Any, named: dict[str, Any], call: _Token) -> Any:
    """The rows of an R matrix, which is filled column by column unless it says otherwise."""
    shape = (
        named.pop("dim", None) or named.pop(".Dim", None) or [named.pop("nrow", -1), named.pop("ncol", -1)]
    )
    by_row = named.pop("byrow", None)
    if shape == [-1, -1]:
        return values
    order: Any = "C" if isinstance(by_row, _Token) and by_row.text in ("TRUE", "T") else "F"
    try:
        return np.array(values, float).reshape([int(size) for size in shape], order=order).tolist()
    except (ValueError, TypeError):
        raise call.refusal() from None


def _unwrapped(value: Any, named: dict[str, Any], call: _Token) -> Any:
    _check_plain(value)
    value = _folded(value, named, call)
    names = named.pop("dimnames", None) or named.pop(".Dimnames", None) or [named.pop("columns", None)]
    if named.keys() - IDLE_ARGUMENTS or not isinstance(names, list):
        raise call.refusal()
    return columns_of(value, names[-1]) if isinstance(names[-1], list) else value


def _matrix(rows: list[tuple[int, list[Any]]], may_wrap: bool) -> list[Any]:
    """One list from the rows within a pair of brackets, each with its line."""
    widths = [len(row) for _, row in rows]
    wrapped = may_wrap and widths and WIDEST_MATRIX < widths[0] > widths[-1] and len(set(widths[:-1])) == 1
    if wrapped or len(rows) < 2 or set(widths) == {1}:
        return [item for _, row in rows for item in row]
    for line, row in rows:
        if len(row) != widths[0]:
            raise InputError(f"Line {line} has a row of {len(row)}, but line {rows[0][0]} has {widths[0]}.")
    return [row for _, row in rows]


class _Parser:
    def __init__(self, text: str) -> None:
        self.comments: list[int] = []
        self.commands: list[int] = []
        self._tokens = _tokens(text, self.comments)
        self._next, self._after = next(self._tokens), next(self._tokens)
        self._generated = 0

    def _take(self) -> _Token:
        taken, self._next, self._after = self._next, self._after, next(self._tokens)
        return taken

    def _name(self) -> str | None:
        """The name before an assignment, or before a value in a call or a dictionary."""
        if self._next.kind not in ("word", "text") or self._after.text not in ("=", "<-", ":", "->"):
            return None
        name = self._take().text.strip("\"'")
        self._take()
        while self._next.text == "\n":
            self._take()
        return name

    def _spaced(self, start: float, stop: float, count: float, token: _Token) -> list[float]:
        if not count >= 1:
            raise token.refusal()
        self._generated += int(min(count, 1e18))
        check_size(self._generated)
        return np.linspace(start, stop, int(count)).tolist()

    def _range(self, token: _Token) -> Any:
        """A number, or start:stop, or start:step:stop."""
        parts = [_number(token)]
        while self._next.text == ":" and len(parts) < 3:
            self._take()
            parts.append(_number(self._take()))
        if len(parts) == 1:
            return parts[0]
        step = parts[1] if len(parts) == 3 else 1.0
        steps = float(np.floor((parts[-1] - parts[0]) / step + 1e-9)) if step else -1.0
        return self._spaced(parts[0], parts[0] + steps * step, steps + 1, token)

    def _items(self, opener: _Token, depth: int, matlab: bool) -> tuple[list[Any], dict[str, Any]]:
        """What stands before the closing bracket. In `matlab`'s brackets a new line starts a new row."""
        rows: list[tuple[int, list[Any]]] = [(opener.line, [])]
        named: dict[str, Any] = {}
        last, semicolons = ",", False
        while self._next.text != CLOSERS[opener.text]:
            token = self._next
            if token.text in (",", ";", "\n"):
                if token.text == last == "," or (token.text == ";" and opener.text != "["):
                    raise token.refusal()
                if token.text == ";" or (token.text == "\n" and matlab and last != ","):
                    rows.append((token.line + (token.text == "\n"), []))
                last = last if self._take().text == "\n" else token.text
                semicolons |= token.text == ";"
                continue
            name = self._name()
            if name in named or (not last and opener.text != "["):
                raise token.refusal()
            value, last = self._value(depth + 1, matlab=False), ""
            if name is not None:
                named[name] = value
            elif token.kind == "number" and isinstance(value, list):
                rows[-1][1].extend(value)
            else:
                rows[-1][1].append(value)
        self._take()
        return _matrix([row for row in rows if row[1]], may_wrap=not semicolons), named

    def _gathered(self, opener: _Token, items: list[Any], named: dict[str, Any]) -> Any:
        if items and named:
            raise opener.refusal()
        return named or items

    def _call(self, call: _Token, depth: int) -> Any:
        name = re.sub(r"^(np|numpy|pd|pandas)\.", "", call.text)
        if name not in (*WRAPPERS, *GATHERERS, "linspace"):
            raise call.refusal()
        items, named = self._items(self._take(), depth, matlab=False)
        if name in GATHERERS:
            gathered = self._gathered(call, items, named)
            return _transposed(gathered, call) if name == "cbind" else gathered
        if name in WRAPPERS and len(items) == 1:
            return _unwrapped(items[0], named, call)
        if name == "linspace" and not named and [type(item) for item in items] == [float] * 3:
            return self._spaced(items[0], items[1], items[2], call)
        raise call.refusal()

    def _value(self, depth: int, matlab: bool) -> Any:
        token = self._take()
        if depth > DEEPEST:
            raise InputError(f"Line {token.line}: the lists are nested too deeply.")
        if token.kind == "number":
            return self._range(token)
        if token.kind == "text":
            return token.text[1:-1]
        if token.kind == "word" and self._next.text != "(":
            return token
        if token.kind == "word":
            value = self._call(token, depth)
        elif token.text in CLOSERS:
            value = self._gathered(token, *self._items(token, depth, matlab and token.text == "["))
        else:
            raise token.refusal()
        while self._next.text in ("'", ".'", ".T"):
            value = _transposed(value, self._take())
        return value

    def _skip_command(self) -> None:
        self.commands.append(self._next.line)
        depth = 0
        while self._next.text and (depth > 0 or self._next.text not in ("\n", ";")):
            token = self._take()
            depth += (token.text in CLOSERS) - (token.text in CLOSERS.values())
            if not depth and token.text in ("=", "<-"):
                raise token.refusal()
        if depth > 0:
            raise self._next.refusal()

    def statements(self) -> Iterator[tuple[str | None, Any, int]]:
        """The name, if any, the value and the line of each."""
        while self._next.text:
            if self._next.text in ("\n", ";", ","):
                self._take()
                continue
            line, name = self._next.line, self._name()
            if name is None and HARMLESS.fullmatch(self._next.text):
                self._skip_command()
                continue
            value = self._value(0, matlab=True)
            _check_plain(value)
            if self._next.text not in ("\n", ";", ",", "") and (name or self._next.text != "("):
                raise self._next.refusal()
            yield name, value, line


def read_literals(text: str, column: str | None) -> Reading:
    parser = _Parser(text)
    named: dict[str, Any] = {}
    unnamed = []
    for name, value, line in parser.statements():
        if name is None:
            unnamed.append(value)
        elif named.setdefault(name.rpartition(".")[2], value) != value:
            raise InputError(f"Line {line} gives {quoted(name)} a second value. Keep one.")
    if unnamed:
        named[NAMELESS] = unnamed[0] if len(unnamed) == 1 else unnamed
    notes = skipped("comments", parser.comments) + skipped("commands", parser.commands)
    return read_variables(named, column).after(notes)
