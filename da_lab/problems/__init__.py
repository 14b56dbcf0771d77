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
# This kind shows a stored run of any problem file, without the file itself.
ANY_FILE = AnyFileKind(GALLERY)
# A server or a command offers these unless it is given a problem file. The first is the default.
SHIPPED: tuple[Kind, ...] = (*BUILTIN, *GALLERY)
KINDS: tuple[Kind, ...] = (*SHIPPED, ANY_FILE)
# No URL or file can name this kind, so it is not among `KINDS`.
IN_MEMORY = InMemoryKind()


def offered_kinds(problem_file: str | PathLike[str] | None) -> tuple[Kind, ...]:
    """The kind of `problem_file` alone, which is loaded now; or all shipped kinds if there is no file."""
    return SHIPPED if problem_file is None else (OwnKind(load(problem_file)),)
