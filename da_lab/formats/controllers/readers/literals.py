"""Reading lists of numbers in the syntax of MATLAB, Octave, R, Mathematica and Python.

One tokeniser and one recursive-descent parser cover the literals of all five. Nothing is executed: a
statement that is not plain data, and could change a number, is refused with its line number.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from da_core import InputError
from da_lab.formats.cell_numbers import parse_number
from da_lab.formats.controllers.variables import MAX_DEPTH, UNNAMED, columns_of, read_variables
from da_lab.formats.reading import MAX_MAGNITUDE, ParsedPolicy, check_cell_count, quoted, skip_note

CLOSERS = {"[": "]", "{": "}", "(": ")"}
# A statement that starts with one of these commands changes no variable, and is skipped.
HARMLESS_COMMAND = re.compile(
    r"import|from|library|clear|clearvars|clc|close|format|figure|hold|grid|axis|[xy]label|title|legend|plot"
    r"|stairs|lines|print|disp|save|plt\..*|np\.save.*|write\..*|List(Line|Step)?Plot|Export"
)
# These functions only convert their first argument to another type.
CASTS = ("float", "float32", "float64", "int32", "int64")
CONVERTERS = (*CASTS, "array", "asarray", "DataFrame", "structure", "matrix")
# These functions collect all their arguments in a list or a dictionary.
COLLECTORS = ("c", "list", "dict", "data.frame", "tibble", "cbind", "rbind")
# These arguments of a converter change neither the numbers nor their order.
IGNORED_ARGUMENTS = {"dtype", "shape", "class", "row.names"}
# Rows wider than this, above a shorter last row, are one vector that was wrapped when it was printed.
MAX_MATRIX_WIDTH = 3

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
    """A token. `kind` is the name of its group in `_TOKEN`, or "end" after the last one."""

    kind: str
    text: str
    line: int

    def error(self) -> InputError:
        """The error for finding this token where it does not belong."""
        if self.text.strip() in ("...", "…"):
            return InputError(f"Line {self.line}: numbers were left out at '...' when this was printed.")
        if not self.text:
            return InputError(f"Line {self.line}: the file ends inside a list.")
        return InputError(
            f"Line {self.line}: {quoted(self.text)} is not part of a plain list of numbers, and nothing in a "
            "file is executed. Save the values themselves."
        )


def _tokenise(text: str, comments: list[int]) -> Iterator[_Token]:
    """Yield the tokens without spaces and comments, and then "end" for ever.

    The line number of each comment that holds a digit is appended to `comments`.
    """
    line = 1
    # Mathematica breaks a long line with a backslash, even within a number.
    for count, match in enumerate(_TOKEN.finditer(_BROKEN_NUMBER.sub(r"\1...\n", text))):
        # A number takes up to four tokens, with its comma, a space and a bracket.
        check_cell_count(count // 4)
        if match.lastgroup == "comment" and re.search(r"\d", match[0]):
            comments.append(line)
        if match.lastgroup not in ("comment", "space"):
            yield _Token(match.lastgroup or "", match[0], line)
        line += match[0].count("\n")
    while True:
        yield _Token("end", "", line)


def _token_value(token: _Token) -> float:
    """The value of a number token, which may be a fraction such as 1/3, or R's integer 1L."""
    numerator, _, denominator = token.text.removesuffix("L").partition("/")
    value, divisor = parse_number(numerator) if token.kind == "number" else None, float(denominator or 1)
    if value is None or not divisor or not abs(value) < MAX_MAGNITUDE:
        raise token.error()
    return value / divisor


def _check_no_words(value: Any) -> None:
    """Refuse a word, such as NaN or a variable's name, that stands where a number should."""
    if isinstance(value, _Token):
        raise value.error()
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _check_no_words(inner)


def _transposed(value: Any, token: _Token) -> Any:
    if not isinstance(value, list) or not all(isinstance(row, list) for row in value):
        return value
    if len(set(map(len, value))) > 1:
        raise token.error()
    return [list(column) for column in zip(*value, strict=True)]


def _reshape(values: Any, keywords: dict[str, Any], call: _Token) -> Any:
    """Reshape values into the rows of an R matrix, if the keyword arguments give a shape.

    R fills a matrix column by column, unless `byrow` is true. The arguments used are removed from `keywords`.
    """
    dimensions = keywords.pop("dim", None) or keywords.pop(".Dim", None)
    shape = dimensions or [keywords.pop("nrow", -1), keywords.pop("ncol", -1)]
    by_row = keywords.pop("byrow", None)
    if shape == [-1, -1]:
        return values
    order: Any = "C" if isinstance(by_row, _Token) and by_row.text in ("TRUE", "T") else "F"
    try:
        return np.array(values, float).reshape([int(size) for size in shape], order=order).tolist()
    except (ValueError, TypeError):
        raise call.error() from None


def _convert(value: Any, keywords: dict[str, Any], call: _Token) -> Any:
    """Apply a converter's keyword arguments (shape and column names), refusing any that are unknown."""
    _check_no_words(value)
    value = _reshape(value, keywords, call)
    dimnames = keywords.pop("dimnames", None) or keywords.pop(".Dimnames", None)
    names = dimnames or [keywords.pop("columns", None)]
    if keywords.keys() - IGNORED_ARGUMENTS or not isinstance(names, list):
        raise call.error()
    return columns_of(value, names[-1]) if isinstance(names[-1], list) else value


def _join_rows(rows: list[tuple[int, list[Any]]], may_wrap: bool) -> list[Any]:
    """Join the rows within a pair of brackets into a vector, or into a matrix as a list of rows.

    Each row comes with its line number. With `may_wrap`, a line break may be the wrapping of a long vector.
    """
    widths = [len(row) for _, row in rows]
    wrapped = may_wrap and widths and MAX_MATRIX_WIDTH < widths[0] > widths[-1] and len(set(widths[:-1])) == 1
    if wrapped or len(rows) < 2 or set(widths) == {1}:
        return [item for _, row in rows for item in row]
    for line, row in rows:
        if len(row) != widths[0]:
            raise InputError(f"Line {line} has a row of {len(row)}, but line {rows[0][0]} has {widths[0]}.")
    return [row for _, row in rows]


class _Parser:
    """A recursive-descent parser with two tokens of lookahead.

    `comments` and `commands` collect the line numbers of what was skipped, for the notes.
    """

    def __init__(self, text: str) -> None:
        self.comments: list[int] = []
        self.commands: list[int] = []
        self._tokens = _tokenise(text, self.comments)
        self._next, self._after_next = next(self._tokens), next(self._tokens)
        self._range_entries = 0

    def _take(self) -> _Token:
        taken, self._next, self._after_next = self._next, self._after_next, next(self._tokens)
        return taken

    def _name(self) -> str | None:
        """Consume and return the name of an assignment, a keyword argument or a key, if one comes next."""
        if self._next.kind not in ("word", "text") or self._after_next.text not in ("=", "<-", ":", "->"):
            return None
        name = self._take().text.strip("\"'")
        self._take()
        while self._next.text == "\n":
            self._take()
        return name

    def _linspace(self, start: float, stop: float, count: float, token: _Token) -> list[float]:
        """Evenly spaced values. All the ranges of a file together count against the limit on cells."""
        if not count >= 1:
            raise token.error()
        self._range_entries += int(min(count, 1e18))
        check_cell_count(self._range_entries)
        return np.linspace(start, stop, int(count)).tolist()

    def _range(self, token: _Token) -> Any:
        """Parse a number, start:stop, or start:step:stop. `token` is the first number."""
        parts = [_token_value(token)]
        while self._next.text == ":" and len(parts) < 3:
            self._take()
            parts.append(_token_value(self._take()))
        if len(parts) == 1:
            return parts[0]
        step = parts[1] if len(parts) == 3 else 1.0
        steps = float(np.floor((parts[-1] - parts[0]) / step + 1e-9)) if step else -1.0
        return self._linspace(parts[0], parts[0] + steps * step, steps + 1, token)

    def _items(self, opener: _Token, depth: int, matlab: bool) -> tuple[list[Any], dict[str, Any]]:
        """Parse up to the bracket that closes `opener`, and return the positional and the named items.

        With `matlab`, a line break starts a new row of a matrix.
        """
        rows: list[tuple[int, list[Any]]] = [(opener.line, [])]
        named: dict[str, Any] = {}
        separator, semicolons = ",", False
        while self._next.text != CLOSERS[opener.text]:
            token = self._next
            if token.text in (",", ";", "\n"):
                if token.text == separator == "," or (token.text == ";" and opener.text != "["):
                    raise token.error()
                if token.text == ";" or (token.text == "\n" and matlab and separator != ","):
                    rows.append((token.line + (token.text == "\n"), []))
                separator = separator if self._take().text == "\n" else token.text
                semicolons |= token.text == ";"
                continue
            name = self._name()
            if name in named or (not separator and opener.text != "["):
                raise token.error()
            value, separator = self._value(depth + 1, matlab=False), ""
            if name is not None:
                named[name] = value
            elif token.kind == "number" and isinstance(value, list):
                rows[-1][1].extend(value)
            else:
                rows[-1][1].append(value)
        self._take()
        return _join_rows([row for row in rows if row[1]], may_wrap=not semicolons), named

    def _collect(self, opener: _Token, items: list[Any], named: dict[str, Any]) -> Any:
        """The items as a list, or the named items as a dictionary. A mixture is refused."""
        if items and named:
            raise opener.error()
        return named or items

    def _call(self, call: _Token, depth: int) -> Any:
        """Parse a call of a converter, a collector or `linspace`. Any other function is refused."""
        name = re.sub(r"^(np|numpy|pd|pandas)\.", "", call.text)
        if name not in (*CONVERTERS, *COLLECTORS, "linspace"):
            raise call.error()
        items, named = self._items(self._take(), depth, matlab=False)
        if name in COLLECTORS:
            gathered = self._collect(call, items, named)
            return _transposed(gathered, call) if name == "cbind" else gathered
        if name in CONVERTERS and len(items) == 1:
            return _convert(items[0], named, call)
        if name == "linspace" and not named and [type(item) for item in items] == [float] * 3:
            return self._linspace(items[0], items[1], items[2], call)
        raise call.error()

    def _value(self, depth: int, matlab: bool) -> Any:
        """Parse one value. A bare word is returned as its token, since R's `byrow = TRUE` needs one."""
        token = self._take()
        if depth > MAX_DEPTH:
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
            value = self._collect(token, *self._items(token, depth, matlab and token.text == "["))
        else:
            raise token.error()
        while self._next.text in ("'", ".'", ".T"):
            value = _transposed(value, self._take())
        return value

    def _skip_command(self) -> None:
        """Skip a harmless command to the end of its statement, refusing an assignment within it."""
        self.commands.append(self._next.line)
        depth = 0
        while self._next.text and (depth > 0 or self._next.text not in ("\n", ";")):
            token = self._take()
            depth += (token.text in CLOSERS) - (token.text in CLOSERS.values())
            if not depth and token.text in ("=", "<-"):
                raise token.error()
        if depth > 0:
            raise self._next.error()

    def statements(self) -> Iterator[tuple[str | None, Any, int]]:
        """Yield the name (or None), the value and the line number of each statement."""
        while self._next.text:
            if self._next.text in ("\n", ";", ","):
                self._take()
                continue
            line, name = self._next.line, self._name()
            if name is None and HARMLESS_COMMAND.fullmatch(self._next.text):
                self._skip_command()
                continue
            value = self._value(0, matlab=True)
            _check_no_words(value)
            if self._next.text not in ("\n", ";", ",", "") and (name or self._next.text != "("):
                raise self._next.error()
            yield name, value, line


def read_literals(text: str, output: str | None) -> ParsedPolicy:
    parser = _Parser(text)
    named: dict[str, Any] = {}
    unnamed = []
    for name, value, line in parser.statements():
        if name is None:
            unnamed.append(value)
        elif named.setdefault(name.rpartition(".")[2], value) != value:
            raise InputError(f"Line {line} gives {quoted(name)} a second value. Keep one.")
    if unnamed:
        named[UNNAMED] = unnamed[0] if len(unnamed) == 1 else unnamed
    notes = skip_note("comments", parser.comments) + skip_note("commands", parser.commands)
    return read_variables(named, output).prepend_notes(notes)
