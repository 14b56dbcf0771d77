"""The kinds of problem. Each is one `Kind`; the rest of the lab asks it, and never asks which it is.

To add one, subclass `Kind` in a module of its own and list it in `BUILTIN`.
"""

from da_lab.problems.kind import Kind
from da_lab.problems.own import OwnKind
from da_lab.problems.side_channel import SideChannelKind
from da_lab.problems.witsenhausen import WitsenhausenKind

# What a server or a command offers unless it is given a problem file. The first is the default.
BUILTIN: tuple[Kind, ...] = (WitsenhausenKind(), SideChannelKind())
KINDS: tuple[Kind, ...] = (*BUILTIN, OwnKind())
