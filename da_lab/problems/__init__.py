"""The kinds of problem. Each is one `Kind`; the rest of the lab asks it, and never asks which it is.

To add one, subclass `Kind` in a module of its own and list it in `BUILTIN`.
"""

from os import PathLike

from da_lab.problems.gallery import AnyFileKind, examples
from da_lab.problems.in_memory import InMemoryKind
from da_lab.problems.kind import Kind
from da_lab.problems.own import OwnKind
from da_lab.problems.problem_file import load
from da_lab.problems.side_channel import SideChannelKind
from da_lab.problems.witsenhausen import WitsenhausenKind

BUILTIN: tuple[Kind, ...] = (WitsenhausenKind(), SideChannelKind())
GALLERY = examples(taken=[*(kind.name for kind in BUILTIN), AnyFileKind.name])
# The kind of any problem file, for a run that needs no more of its file than it carries.
ANY_FILE = AnyFileKind(GALLERY)
# What a server or a command offers unless it is given a problem file. The first is the default.
SHIPPED: tuple[Kind, ...] = (*BUILTIN, *GALLERY)
KINDS: tuple[Kind, ...] = (*SHIPPED, ANY_FILE)
# No URL or file can name this kind, so it is not among `KINDS`.
IN_MEMORY = InMemoryKind()


def offered_kinds(problem_file: str | PathLike[str] | None) -> tuple[Kind, ...]:
    """That of the file alone, which is run now; or without one, all that are shipped."""
    return SHIPPED if problem_file is None else (OwnKind(load(problem_file)),)
