"""Parsing the number in a table cell, in the notations of many programs and locales."""

import re
from collections.abc import Iterable, Sequence

# Longer text is not tried as a number. Mathematica writes numbers with a hundred digits.
MAX_NUMBER_LENGTH = 400

# Typographic minus signs, spaces, apostrophes and points, mapped to ASCII.
_TO_ASCII = str.maketrans("−–‒﹣－\u00a0\u202f\u2009’．", "-----   '.")
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(e[+-]?\d+)?")
# Digits grouped in thousands, such as 1,234.5 or 1 234,5.
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
# An accountant's negative number: (12.00) or 12.00-.
_ACCOUNTING = re.compile(r"\( *([\d.][^()]*)\)|([\d.].*)-")
# The exponent as Fortran (1d3), Mathematica (1*^3) and people (1×10^3) write it.
_EXPONENT = re.compile(r"(?<=[\d.])(d|\*\^| ?[*×] ?10\^)(?=[+-]?\d+$)")
# Mathematica's suffix for a number's precision, as in 1.5`20.
_PRECISION_MARK = re.compile(r"(?<=[\d.])``?[\d.]*")
_THREE_DECIMALS = re.compile(r"[(+−-]?[1-9]\d{0,2}([.,])\d{3}[)-]?")
# What spreadsheets, in several languages, and R, pandas, MATLAB and Mathematica put in place of a number.
_MISSING = re.compile(
    r"#[¡¿]?[^\W\d][\w/.]*[!?]|#N/?[ABDV]|#{3,}|(Err|Fehler):\d+|=\S*\d.*|<NA>|\.{2,}|…"
    r"|[+-]?(n/?a|nan|nat|inf|infinity|∞|null|none|indeterminate|complexinfinity|missing(\[.*\])?)",
    re.IGNORECASE,
)


def trim_cells(cells: Iterable[str]) -> list[str]:
    """Strip spaces and quotes, drop trailing empty cells, and shorten a cell too long for a number."""
    kept = [cell if len(cell) <= MAX_NUMBER_LENGTH else f"{cell[:MAX_NUMBER_LENGTH]}…" for cell in cells]
    kept = [cell.strip().strip("\"'") for cell in kept]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def _with_leading_minus(cell: str) -> str:
    """Rewrite an accountant's negative number, such as (12.00), with a leading minus."""
    negative = _ACCOUNTING.fullmatch(cell)
    return f"-{(negative[1] or negative[2]).strip()}" if negative else cell


def normalise_number(cell: str) -> str | None:
    """The number in `cell` in Python's notation, with the same digits; None if it holds no number.

    A lone comma is taken as a decimal mark.
    """
    if len(cell) > MAX_NUMBER_LENGTH:
        return None
    if _PLAIN.fullmatch(cell):
        return cell
    cell = _EXPONENT.sub("e", _PRECISION_MARK.sub("", _with_leading_minus(cell.translate(_TO_ASCII).lower())))
    if _DECIMAL_COMMA.fullmatch(cell):
        return cell.replace(",", ".")
    if grouped := None if _PLAIN.fullmatch(cell) else _GROUPED.fullmatch(cell):
        return f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or ''}"
    return cell if _PLAIN.fullmatch(cell) else None


def parse_number(cell: str) -> float | None:
    return None if (text := normalise_number(cell)) is None else float(text)


def is_number(cell: str) -> bool:
    return normalise_number(cell) is not None


def is_missing(cell: str) -> bool:
    """Whether `cell` is a placeholder for a missing value, such as NaN or #DIV/0!."""
    return len(cell) <= MAX_NUMBER_LENGTH and bool(_MISSING.fullmatch(cell))


def is_unusual(cell: str) -> bool:
    """Whether a number has an accountant's minus or grouped digits, so a note should say how it was read."""
    cell = cell.translate(_TO_ASCII)
    return _with_leading_minus(cell) != cell or bool(_GROUPED.fullmatch(cell) and not ambiguous_mark(cell))


def ambiguous_mark(cell: str) -> str | None:
    """The mark in a number such as 1,234, which may be a decimal mark or a thousands separator."""
    return found[1] if (found := _THREE_DECIMALS.fullmatch(cell)) else None


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """The decimal marks, of "." and ",", that at least one of `cells` uses unambiguously."""
    marks = set()
    for cell in cells:
        mark = max(".,", key=cell.rfind)
        if mark not in marks and cell.count(mark) == 1 and not ambiguous_mark(cell):
            marks.add(mark)
    return marks
