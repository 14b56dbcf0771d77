"""The kinds of problem, each a subclass of `Kind`.

The rest of the lab asks a kind for its settings, wording, drawing roles and files, and never tests its name
or class. It does test two capabilities: `has_policy`, or equally `Frame.policy`, for what needs exact
piecewise-affine mappings; and `has_diagram`.

To add a kind, subclass `Kind` in a module of its own and list it in `BUILTIN`.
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
