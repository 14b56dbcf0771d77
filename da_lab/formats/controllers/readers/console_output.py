"""Reading variables as MATLAB, Octave and R print them at the prompt, and as Octave saves them in text."""

import re
from dataclasses import dataclass, field

import numpy as np

from da_core import InputError
from da_lab.formats.cell_numbers import parse_number
from da_lab.formats.controllers.variables import read_variables
from da_lab.formats.reading import MAX_CELLS, MAX_MAGNITUDE, ParsedPolicy, check_cell_count, quoted, skip_note
from da_lab.shapes import Array

# A variable's name: in Octave's text file, before "=" in MATLAB's output, or at R's prompt.
_NAME = re.compile(r"# name: (\S+)|([^\W\d][\w.]*) *=(.*)|> *(?:print\()?([^\W\d][\w.]*)\)?")
_SCALE = re.compile(r"(\d[\d.]*e[+-]\d+) *\*|Common Scale Factor is (\S+)")
_COLUMNS = re.compile(r"Columns? (\d{1,9})(?: (?:through|and|to) \d+)?:?")
# R starts each line of a vector with the index of its first entry.
_R_INDEX = re.compile(r"\[(\d{1,9})\] ")
_OCTAVE_TYPE = re.compile(r"# type: (.*)")
# A text with a line that matches this is console output, and no other format.
CONSOLE_LINE = re.compile(
    r"^[ \t]*+(?:# name: \S+\n# type: |[^\W\d][\w.]*+ *+=[ \t]*+\n\s*+[-\d]|\d[\d.]*+e[+-]\d+ *\*[ \t]*$"
    r"|Columns? 1 (?:through|and|to) |\[1\] ++[-\d])",
    re.MULTILINE,
)


@dataclass
class _Variable:
    """A variable whose printed lines are being collected.

    Attributes:
        line: The number of the line on which the variable starts.
        scale: The common factor that was printed above its numbers.
        is_range: Whether its three numbers are the start, stop and step of an Octave range.
        blocks: Its numbers by block, row and column. A wide matrix is printed in blocks of columns.
    """

    name: str
    line: int
    scale: float = 1.0
    is_range: bool = False
    blocks: list[list[list[float]]] = field(default_factory=lambda: [[]])

    def start_block(self, column: int, line: int) -> None:
        if column != 1 + sum(len(block[0]) for block in self.blocks if block):
            raise InputError(f"Line {line} goes on at number {column}, so some are missing or repeated.")
        self.blocks.append([])

    def add_row(self, text: str, line: int) -> None:
        cells, block = text.split(None, MAX_CELLS), self.blocks[-1]
        row = [x for x in map(parse_number, cells) if x is not None and abs(x) < MAX_MAGNITUDE]
        if len(row) != len(cells):
            raise InputError(f"Line {line} is not a row of finite numbers: {quoted(text)}.")
        if block and len(row) != len(block[0]):
            raise InputError(f"Line {line} has {len(row)} columns, but the line above has {len(block[0])}.")
        block.append([value * self.scale for value in row])

    def array(self) -> Array:
        blocks = [block for block in self.blocks if block]
        if len(set(map(len, blocks))) > 1:
            raise InputError(f"Line {self.line}: the columns of {quoted(self.name)} differ in length.")
        values = np.hstack(blocks) if blocks else np.empty(0)
        if not self.is_range:
            return values
        start, stop, step = values.ravel().tolist() if values.size == 3 else (0, 0, 0)
        if not step or not 0 <= (stop - start) / step < MAX_CELLS:
            raise InputError(f"Line {self.line}: the range {quoted(self.name)} is empty or too long.")
        return start + step * np.arange(int((stop - start) / step + 1e-9) + 1)


def _read_line(text: str, line: int, variables: list[_Variable], notes: list[str]) -> None:
    """Apply one line: start a new variable, or add to the last of `variables`."""
    current = variables[-1]
    if name := _NAME.fullmatch(text):
        variables.append(_Variable(name[1] or name[2] or name[4], line))
        if name[3]:
            variables[-1].add_row(name[3], line)
    elif (scale := _SCALE.fullmatch(text)) and (factor := parse_number(scale[1] or scale[2])):
        current.scale = factor
        notes.append(f"Line {line}: the numbers below it were multiplied by {factor:g}.")
    elif columns := _COLUMNS.fullmatch(text):
        current.start_block(int(columns[1]), line)
    elif position := _R_INDEX.match(text):
        if position[1] == "1" and any(current.blocks):
            variables.append(_Variable(str(len(variables)), line))
        variables[-1].start_block(int(position[1]), line)
        variables[-1].add_row(text[position.end() :], line)
    elif kind := _OCTAVE_TYPE.fullmatch(text):
        current.is_range = kind[1].endswith("range")
    elif text.startswith("# ndims:"):
        raise InputError(f"Line {line}: only scalars and matrices of doubles are read. Use save -v7.")
    elif not text.startswith(("#", "%", ">", "octave:")):
        current.add_row(text, line)


def _named_arrays(variables: list[_Variable]) -> dict[str, Array]:
    """The variables that have numbers, by name. MATLAB's `ans` counts as no name."""
    arrays: dict[str, Array] = {}
    size = 0
    for variable in (each for each in variables if any(each.blocks)):
        name = str(len(arrays)) if variable.name == "ans" else variable.name
        if name in arrays:
            raise InputError(f"Line {variable.line} gives {quoted(name)} a second value. Keep one.")
        arrays[name] = variable.array()
        check_cell_count(size := size + arrays[name].size)
    return arrays


def read_console_output(text: str, output: str | None) -> ParsedPolicy:
    variables, notes, comments = [_Variable("0", 1)], list[str](), []
    check_cell_count(len(text.split(None, MAX_CELLS)))
    for line, content in enumerate(map(str.strip, text.split("\n")), 1):
        if content:
            _read_line(content, line, variables, notes)
        if re.match(r"[#%] *[-+.]?\d|>.*[^\w.]\d", content):
            comments.append(line)
    notes += skip_note("comments and commands", comments)
    return read_variables(_named_arrays(variables), output).prepend_notes(notes)
