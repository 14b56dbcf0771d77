"""The shipped examples, each as a kind of problem. An example's file is loaded only when it is needed."""

import ast
import threading
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from da_core import InputError
from da_lab.paths import EXAMPLES
from da_lab.problems.example_digest import example_digest
from da_lab.problems.own import OwnKind, OwnProblem
from da_lab.problems.problem_file import ProblemFile, docstring_title, load

# The examples in the gallery's order, each with the seconds that a run typically takes, by which the queue
# lets short runs pass long ones. An example that is not listed comes after these.
TYPICAL_SECONDS = {
    "plane": 12,
    "quantiser": 1,
    "clusters": 2,
    "side_information": 3,
    "detection": 0.6,
    "inventory": 8,
    "two_channels": 10,
    "limited_power": 8,
    "gaussian_channel": 1,
    "lqg": 3,
    "relay": 8,
    "uniform_source": 2,
    "laplace_source": 2,
    "witsenhausen": 2,
    "witsenhausen_randomised": 6,
    "side_channel": 11,
}
_loading = threading.Lock()


class ExampleKind(OwnKind):
    """The kind of one file in `examples/`."""

    in_gallery = True
    # An example imports only the engine and its libraries, and a run's id covers the engine's source.
    cached = True

    def __init__(self, name: str, path: Path) -> None:
        super().__init__()
        self.name, self.path, self.source = name, path, path.name
        self._code = path.read_bytes()

    @property
    def title(self) -> str:  # type: ignore[override]
        return docstring_title(ast.get_docstring(ast.parse(self._code)), self.path)

    @cached_property
    def digest(self) -> str:
        return example_digest(self._code)

    @property
    def file(self) -> ProblemFile:
        with _loading:
            self._file = self._file or load(self.path, self._code)
        return self._file

    def restore(
        self, given: Mapping[str, Any], origin: Mapping[str, str] | None, references: Mapping[str, float]
    ) -> OwnProblem | None:
        if given.get("problem") != self.name:
            return None
        try:
            return super().restore(given, origin, references)
        except InputError:  # A slider's range has narrowed since. `AnyFileKind` can still show the run.
            return None

    def typical_seconds(self, problem: OwnProblem) -> float:
        return TYPICAL_SECONDS.get(self.path.stem) or super().typical_seconds(problem)


class AnyFileKind(OwnKind):
    """Shows a stored run or a pin of any problem file. An example's run gets the example's current title."""

    def __init__(self, gallery: Sequence[ExampleKind]) -> None:
        super().__init__()
        self._examples = {kind.name: kind for kind in gallery}

    def restore(
        self, given: Mapping[str, Any], origin: Mapping[str, str] | None, references: Mapping[str, float]
    ) -> OwnProblem | None:
        example = self._examples.get(str(given.get("problem")))
        if origin and example and origin["sha256"] == example.digest:
            origin = {**origin, "title": example.title}
        return super().restore(given, origin, references)


def examples(taken: Collection[str]) -> tuple[ExampleKind, ...]:
    """A kind for each example, named after its file, with "-example" added if that name is `taken`."""
    ranks = {stem: rank for rank, stem in enumerate(TYPICAL_SECONDS)}
    paths = sorted(EXAMPLES.glob("[!_.]*.py"), key=lambda path: (ranks.get(path.stem, len(ranks)), path))
    names = (path.stem.replace("_", "-") for path in paths)
    return tuple(
        ExampleKind(f"{name}-example" if name in taken else name, path)
        for name, path in zip(names, paths, strict=True)
    )
