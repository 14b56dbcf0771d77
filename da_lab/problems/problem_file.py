"""Problem files: Python source that defines `problem`, and may list `PARAMETERS` for it.

`problem` is a `ControlProblem`, or a function that takes each parameter by name and returns one. The first
line of the file's docstring is its title. The file may also define `WATCH`, a sentence on what to watch for;
`LABELS`, words for its quantities by name; and a function `references`, which takes the parameters too and
returns costs by label. Loading a file runs it.
"""

import hashlib
import os
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from da_core import ControlProblem, InputError, Limit, Parameter
from da_lab.formats.reading import read_file
from da_lab.formats.runs.validation import MAX_REFERENCES, MAX_VALUE
from da_lab.problems.labels import checked_labels
from da_lab.problems.setting import SCHEDULE, require_parameters
from da_lab.text import printable

# This is far more than anyone writes. The limit keeps a mistaken path from filling the memory.
MAX_SOURCE_BYTES = 1_000_000
# The page has room for a `WATCH` of this many characters.
MAX_WATCH_LENGTH = 400
# These URL names say how a run is shown. A parameter may take neither one of them nor a common setting's
# name.
PAGE_NAMES = ("view", "frame", "present")
RESERVED = ("problem", *(setting.name for setting in SCHEDULE), "method", *PAGE_NAMES)


@contextmanager
def _errors_located_in(path: Path) -> Iterator[None]:
    """Turn whatever the file's code raises into an `InputError` that gives the line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        lines = [
            each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == str(path)
        ]
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.filename == str(path):
            lines, cause = [error.lineno], f"syntax error: {error.msg}"
        elif isinstance(error, SystemExit):
            cause = "it calls sys.exit, which a problem file must not do."
        location = f", line {lines[-1]}" if lines and lines[-1] else ""
        raise InputError(f"{path.name}{location}: {cause}") from error


@lru_cache(maxsize=8)
def _module(path: Path, digest: str, source: bytes) -> ModuleType:
    """Run the source once in each process, as a module in `sys.modules`, which dataclasses need."""
    module = ModuleType(f"problem_file_{digest[:16]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # The file may import its neighbours, as a script can.
    with _errors_located_in(path):
        exec(compile(source, str(path), "exec"), vars(module))
    return module


def sha256_hex(source: bytes) -> str:
    return hashlib.sha256(source).hexdigest()


def docstring_title(docstring: object, path: Path) -> str:
    return printable(str(docstring or "").strip().partition("\n")[0].rstrip(". \t") or path.stem)


def _checked_references(given: Any) -> dict[str, float]:
    """The costs that a file's `references` returned, checked and with printable labels."""
    if not isinstance(given, Mapping) or len(given) > MAX_REFERENCES:
        raise InputError(
            f"references must return a dictionary of up to {MAX_REFERENCES} costs by label, "
            f'such as {{"best linear": 0.96}}, not {given!r:.40}.'
        )
    costs = {}
    for label, cost in given.items():
        if not (isinstance(label, str) and label.strip()):
            raise InputError(f"references gave the label {label!r:.40}, but a label must be some text.")
        costs[printable(label)] = Limit(f"the reference {label!r:.40}", -MAX_VALUE, MAX_VALUE).check(cost)
    return costs


def parameter_limit(parameter: Parameter) -> Limit:
    return Limit(parameter.name, parameter.low, parameter.high, parameter.whole)


@dataclass(frozen=True)
class ProblemFile:
    """A loaded problem file. It keeps its source, so later edits change neither a run nor a worker's copy."""

    path: Path
    title: str
    digest: str
    parameters: tuple[Parameter, ...]
    watch: str
    _source: bytes = field(repr=False, compare=False)
    labels: Mapping[str, str] = field(default_factory=dict, compare=False)

    def checked(self, values: Mapping[str, Any]) -> dict[str, float]:
        """Every parameter's value, from numbers or text; those left out take their defaults."""
        require_parameters(values, self.path.name, [each.name for each in self.parameters])
        chosen = {}
        for each in self.parameters:
            value = parameter_limit(each).check(values.get(each.name, each.default))
            chosen[each.name] = int(value) if each.whole else value
        return chosen

    def build(self, values: Mapping[str, Any]) -> ControlProblem:
        """The file's problem for these values of its parameters."""
        chosen = self.checked(values)
        declared = _module(self.path, self.digest, self._source).problem
        with _errors_located_in(self.path):
            problem = declared(**chosen) if callable(declared) else declared
        if not isinstance(problem, ControlProblem):
            raise InputError(
                f"{self.path.name}: problem must be a ControlProblem, or a function that returns one, "
                f"but it gave {problem!r:.40}."
            )
        return problem

    def references(self, values: Mapping[str, Any]) -> dict[str, float]:
        chosen = self.checked(values)
        declared = getattr(_module(self.path, self.digest, self._source), "references", None)
        with _errors_located_in(self.path):
            return _checked_references(declared(**chosen)) if callable(declared) else {}


def _read_source(path: Path) -> bytes:
    if not os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises for a name that is too long)
        raise InputError(f"There is no problem file at {path}.")
    source = read_file(path, MAX_SOURCE_BYTES)
    if b"\0" in source:
        raise InputError(
            f"{path.name} holds null bytes, as UTF-16 does. Python source must be saved as UTF-8."
        )
    return source


def load(path: str | os.PathLike[str], source: bytes | None = None) -> ProblemFile:
    """Run the file, or `source` if the file was read already, and check that its defaults give a problem.

    Every failure is an `InputError`.
    """
    source, path = source or _read_source(Path(path)), Path(path).resolve()
    digest = sha256_hex(source)
    module = _module(path, digest, source)
    if not hasattr(module, "problem"):
        raise InputError(
            f"{path.name} must define problem: a ControlProblem, or a function that returns one."
        )
    parameters = getattr(module, "PARAMETERS", ())
    if not isinstance(parameters, list | tuple) or not all(isinstance(p, Parameter) for p in parameters):
        raise InputError(f"{path.name}: PARAMETERS must be a list of Parameter objects.")
    if len({each.name for each in parameters}) < len(parameters):
        raise InputError(f"{path.name}: two of the PARAMETERS have the same name.")
    if taken := [each.name for each in parameters if each.name in RESERVED]:
        raise InputError(
            f"{path.name}: no parameter may be called {taken[0]}; taken are {', '.join(RESERVED)}."
        )
    if parameters and not callable(module.problem):
        raise InputError(f"{path.name}: with PARAMETERS, problem must be a function that takes them.")
    watch = given if isinstance(given := getattr(module, "WATCH", ""), str) else ""
    watch = printable(" ".join(watch.split()), MAX_WATCH_LENGTH)
    title = docstring_title(module.__doc__, path)
    loaded = ProblemFile(path, title, digest, tuple(parameters), watch, source)
    labels = checked_labels(getattr(module, "LABELS", {}), loaded.build({}), path.name)
    return replace(loaded, labels=labels)
