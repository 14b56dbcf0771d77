"""The ways in which one cell spells a number, or the lack of one."""

import re
from collections.abc import Iterable, Sequence

# Longer text is not tried as a number. Mathematica writes numbers with a hundred digits.
LONGEST_NUMBER = 400

_SIGNS = str.maketrans("−–‒﹣－\u00a0\u202f\u2009’．", "-----   '.")
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(e[+-]?\d+)?")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_ACCOUNTING = re.compile(r"\( *([\d.][^()]*)\)|([\d.].*)-")
_EXPONENT = re.compile(r"(?<=[\d.])(d|\*\^| ?[*×] ?10\^)(?=[+-]?\d+$)")
_PRECISION_MARK = re.compile(r"(?<=[\d.])``?[\d.]*")
_THREE_DECIMALS = re.compile(r"[(+−-]?[1-9]\d{0,2}([.,])\d{3}[)-]?")
# What spreadsheets, in several languages, and R, pandas, MATLAB and Mathematica put in place of a number.
_MISSING = re.compile(
    r"#[¡¿]?[^\W\d][\w/.]*[!?]|#N/?[ABDV]|#{3,}|(Err|Fehler):\d+|=\S*\d.*|<NA>|\.{2,}|…"
    r"|[+-]?(n/?a|nan|nat|inf|infinity|∞|null|none|indeterminate|complexinfinity|missing(\[.*\])?)",
    re.IGNORECASE,
)


def trimmed(cells: Iterable[str]) -> list[str]:
    """Without spaces, quotes, or empty cells at the end. A cell too long for a number is cut short."""
    kept = [cell if len(cell) <= LONGEST_NUMBER else f"{cell[:LONGEST_NUMBER]}…" for cell in cells]
    kept = [cell.strip().strip("\"'") for cell in kept]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def _unsigned(cell: str) -> str:
    """With the minus of an accounting format moved to the front."""
    negative = _ACCOUNTING.fullmatch(cell)
    return f"-{(negative[1] or negative[2]).strip()}" if negative else cell


def spelled(cell: str) -> str | None:
    """The number in `cell` as Python spells it, with the same digits. A lone comma is a decimal mark."""
    if len(cell) > LONGEST_NUMBER:
        return None
    if _PLAIN.fullmatch(cell):
        return cell
    cell = _EXPONENT.sub("e", _PRECISION_MARK.sub("", _unsigned(cell.translate(_SIGNS).lower())))
    if _DECIMAL_COMMA.fullmatch(cell):
        return cell.replace(",", ".")
    if grouped := None if _PLAIN.fullmatch(cell) else _GROUPED.fullmatch(cell):
        return f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or ''}"
    return cell if _PLAIN.fullmatch(cell) else None


def number(cell: str) -> float | None:
    return None if (text := spelled(cell)) is None else float(text)


def is_number(cell: str) -> bool:
    return spelled(cell) is not None


def is_missing(cell: str) -> bool:
    return len(cell) <= LONGEST_NUMBER and bool(_MISSING.fullmatch(cell))


def is_unusual(cell: str) -> bool:
    """Whether a number has an accounting sign or grouped digits, which deserve a note."""
    cell = cell.translate(_SIGNS)
    return _unsigned(cell) != cell or bool(_GROUPED.fullmatch(cell) and not doubtful_mark(cell))


def doubtful_mark(cell: str) -> str | None:
    """The mark in a number such as 1,234, which may be a decimal mark or may part the thousands."""
    return found[1] if (found := _THREE_DECIMALS.fullmatch(cell)) else None


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """The marks that some of these numbers use, beyond doubt, for their decimals."""
    marks = set()
    for cell in cells:
        place = max(cell.rfind("."), cell.rfind(","))
        if (
            place >= 0
            and cell[place] not in marks
            and cell.count(cell[place]) == 1
            and not doubtful_mark(cell)
        ):
            marks.add(cell[place])
    return marks
