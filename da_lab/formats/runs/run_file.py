"""A whole run in one file: a zip of `run.json` and `arrays.bin`. Nothing in it is code, and none is trusted.

The JSON holds the settings and each frame's fields. An array is `{"at", "shape", "type"}`: where its
little-endian values start in `arrays.bin`, and "<f4" or "<f8".
"""

import io
import json
import zipfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import IO, Any, NamedTuple

import numpy as np

from da_core import Contest, Frame, InputError, PiecewiseAffine, Policy, Result, SampledMapping, Usage
from da_lab.formats.runs import validation as values
from da_lab.formats.runs.archive import DOCUMENT, unzipped, zipped
from da_lab.formats.runs.curves import Curves
from da_lab.formats.runs.own_result import USAGE, OwnResult
from da_lab.formats.runs.validation import MOST_FRAMES, MOST_PARTS, MOST_REFERENCES, listed, require
from da_lab.shapes import Array
from da_lab.text import printable

FORMAT = "witsenhausen-lab-run"
VERSION = 3
ZIP_START = b"PK\x03\x04"
# Of a frame's mappings, a contest's trials or moments, or the settings. Real runs have up to some tens.
MOST_LISTED = 200
# The finest real mapping has 97 × 97 samples.
MOST_SAMPLES = 20_000
# What a zip, its JSON or a record raises when it is not as it should be.
FAULTS = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError),
)

# What each version stores of each record. A field that is not listed is not written, and takes its
# default when the file is read. To store one more, add a version and keep the earlier ones.
FIELDS: dict[int, dict[type, tuple[str, ...]]] = {
    1: {
        Frame: (
            *("stage", "temperature", "cost", "objective", "entropy", "models", "steps", "mappings"),
            *("policy", "control_cost", "estimation_cost", "side_power", "lam", "index", "transition"),
            *("cause", "progress", "evaluations", "result"),
        ),
        Result: (
            *("cost", "error_estimate", "policy", "control_cost", "estimation_cost", "side_power"),
            *("lam", "steps"),
        ),
        SampledMapping: ("name", "inputs", "axes", "values", "density", "models", "association"),
        Policy: ("f1", "g2"),
        PiecewiseAffine: ("breakpoints", "intercepts", "slopes"),
    }
}
FIELDS[2] = FIELDS[1] | {
    Frame: (*FIELDS[1][Frame], "information", "contest"),
    Contest: ("holder", "trials", "path"),
    # The result of a problem file. One that lacks these fields is read as a plain `Result`.
    OwnResult: (*FIELDS[1][Result], "status", "message", "constraints", "curves"),
    Usage: USAGE,
    Curves: ("at", "x", "values", "jump"),
}
# Version 3 has the same fields, but `models` is as `SampledMapping.stored_models` gives it.
FIELDS[3] = FIELDS[2]
# These fields may be null; and those may be null in a record that has no policy.
OPTIONAL = ("side_power", "lam", "information", "policy", "result", "contest", "status")
WITH_POLICY = ("control_cost", "estimation_cost")


class StoredRun(NamedTuple):
    """`problem_file` has the title and SHA-256 of the file that the problem came from, if it did.

    Only then are the `references` stored, as costs by label: without that file they cannot be worked out.
    """

    settings: dict[str, Any]
    problem_file: dict[str, str] | None
    frames: Sequence[Frame]
    references: Mapping[str, float] = {}


def is_run_file(data: bytes) -> bool:
    """Other formats are zips too. An entry's name stands in its header, even in a zip that was cut short."""
    return data.startswith(ZIP_START) and DOCUMENT.encode() in data[:100] + data[-1000:]


def damaged(cause: object) -> InputError:
    cause = f"it lacks {cause}" if isinstance(cause, KeyError) else cause
    return InputError(f"This is not a run file, or it is damaged: {printable(str(cause), 120).rstrip('.')}.")


def _nonnegative(mapping: SampledMapping) -> SampledMapping:
    """Rounding can leave a density just below 0, and earlier releases stored it so."""
    return (
        replace(mapping, models=mapping.stored_models, density=mapping.density.clip(0))
        if mapping.density.min() < 0
        else mapping
    )


def pack(run: StoredRun) -> bytes:
    arrays = io.BytesIO()

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            place = {"at": arrays.tell(), "shape": value.shape, "type": f"<f{value.itemsize}"}
            arrays.write(value.astype(f"<f{value.itemsize}").tobytes())
            return place
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, SampledMapping):
            value = _nonnegative(value)
        fields = {name: getattr(value, name) for name in FIELDS[VERSION][type(value)]}
        return fields | {"models": value.stored_models} if isinstance(value, SampledMapping) else fields

    document = {"format": FORMAT, "version": VERSION, "settings": run.settings, "frames": list(run.frames)}
    if run.problem_file:
        document |= {"problem_file": run.problem_file, "references": run.references}
    return zipped(json.dumps(document, default=plain).encode(), arrays.getvalue())


def _check_mapping(mapping: SampledMapping) -> None:
    axes, models, association = mapping.axes, mapping.models, mapping.association
    shape = tuple(axis.size for axis in axes)
    require(len(shape) == len(mapping.inputs) in (1, 2) and min(shape) > 1, "a mapping has wrong axes")
    require(
        mapping.values.shape == mapping.density.shape == shape and all(axis.ndim == 1 for axis in axes),
        "a mapping has a wrong shape",
    )
    require(mapping.values.size <= MOST_SAMPLES, "a mapping has too many samples")
    require(
        all(axis[0] < axis[-1] and (axis[:-1] <= axis[1:]).all() for axis in axes), "an axis does not rise"
    )
    require(mapping.density.min() >= -values.SLACK * mapping.density.max(), "a density is negative")
    if models is None and association is None:
        return
    if (
        models is None
        or association is None
        or not models.shape == association.shape == (len(models), *shape)
    ):
        raise ValueError("models have a wrong shape")
    require(0 < len(models) <= MOST_PARTS, "a mapping has no local models, or too many")
    require(
        -values.SLACK <= association.min() <= association.max() <= 1 + values.SLACK,
        "an association is not a probability",
    )


class _Reader:
    """Builds records from the fields that one version stores, checking each."""

    def __init__(self, arrays: IO[bytes], version: int) -> None:
        self._arrays, self._fields = arrays, FIELDS[version]

    def _array(self, place: Any) -> Array:
        return values.array(self._arrays, place)

    def _record(self, kind: type, stored: Any, read: Callable[[str, Any], Any]) -> Any:
        require(isinstance(stored, dict), f"a {kind.__name__} is not an object")
        return kind(**{name: read(name, stored[name]) for name in self._fields[kind]})

    def _output(self, name: str, stored: Any) -> PiecewiseAffine | None:
        if stored is None and name == "g2":
            return None
        pieces = self._record(PiecewiseAffine, stored, lambda _, place: self._array(place))
        require(pieces.slopes.size <= MOST_PARTS, "a mapping has too many pieces")
        return pieces

    def _of_mapping(self, name: str, value: Any) -> Any:
        if name == "name":
            return values.identifier(value)
        if name in ("inputs", "axes"):
            return tuple(map(values.identifier if name == "inputs" else self._array, listed(name, value, 2)))
        return None if value is None and name in ("models", "association") else self._array(value)

    def _mapping(self, stored: Any) -> SampledMapping:
        _check_mapping(mapping := self._record(SampledMapping, stored, self._of_mapping))
        return _nonnegative(mapping)

    def _of_curves(self, name: str, value: Any) -> Any:
        return values.scalar(name, value) if name == "jump" else self._array(value).astype(float)

    def _named(self, name: str, stored: Any, kind: type, read: Callable[[str, Any], Any]) -> dict[str, Any]:
        require(isinstance(stored, dict) and len(stored) <= MOST_LISTED, f"{name} is not a short object")
        return {values.identifier(key): self._record(kind, value, read) for key, value in stored.items()}

    def _contestants(self, name: str, stored: Any) -> Any:
        frames = tuple(map(self.frame, [stored] if name == "holder" else listed(name, stored, MOST_LISTED)))
        require(frames or name == "path", "a contest has no trials")
        for each in frames:
            require(
                not (each.contest or each.result or each.constrained_free_energy is None), "a trial is wrong"
            )
        return frames[0] if name == "holder" else frames

    def frame(self, stored: Any, kind: type = Frame) -> Any:
        """A `Frame`, or the `Result` inside one."""

        def read(name: str, value: Any) -> Any:
            if value is None and name in OPTIONAL + (() if stored["policy"] else WITH_POLICY):
                return None
            match name:
                case "mappings":
                    return tuple(map(self._mapping, listed(name, value, MOST_LISTED)))
                case "policy":
                    return self._record(Policy, value, self._output)
                case "result":
                    return self.frame(value, OwnResult if "curves" in value else Result)
                case "constraints":
                    return self._named(name, value, Usage, values.of_usage)
                case "curves":
                    return self._named(name, value, Curves, self._of_curves)
                case "contest":
                    return self._record(Contest, value, self._contestants)
            return values.scalar(name, value)

        return self._record(kind, stored, read)


def with_paths(frames: Sequence[Frame]) -> list[Frame]:
    """`frames`, and the whole frames inside their contests."""
    return [*frames, *(each for frame in frames if frame.contest for each in frame.contest.path)]


def _layout(frame: Frame) -> tuple[tuple[str, int], ...]:
    return tuple((mapping.name, len(mapping.axes)) for mapping in frame.mappings)


def _check_contest(frame: Frame, contest: Contest) -> None:
    whole = _layout(frame)
    randomised = tuple(each for each, m in zip(whole, frame.mappings, strict=True) if m.models is not None)
    for sketch in (contest.holder, *contest.trials):
        outputs = {len(each.policy.outputs) if each.policy else 0 for each in (sketch, frame)}
        fit = _layout(sketch) == (whole[:-1] if frame.policy else randomised) and len(outputs) == 1
        require(fit and sketch.mappings, "a trial has other mappings")


def _check_course(frames: Sequence[Frame]) -> None:
    """Whether the frames make one run, from its start to its result."""
    require(frames and frames[-1].result and frames[-1].stage == "final", "the last frame is missing")
    require(not any(f.result or f.stage == "final" for f in frames[:-1]), "an earlier frame claims a result")
    require([frame.index for frame in frames] == list(range(len(frames))), "frames are out of order")
    require(all(a.temperature >= b.temperature for a, b in pairwise(frames)), "the temperature rises")
    every = with_paths(frames)
    require(len(every) <= MOST_FRAMES, "it has too many frames")
    require(all((f.stage == "anneal") == (f.temperature > 0) for f in every), "a stage does not fit its T")
    require(len(set(map(_layout, every))) == 1, "frames differ in their mappings")
    for frame in frames:
        if frame.contest:
            _check_contest(frame, frame.contest)


def _version(document: Any) -> int:
    require(isinstance(document, dict) and document.get("format") == FORMAT, "it has another format")
    require(type(version := document["version"]) is int and version > 0, "its version is not a whole number")
    return version


def _settings(stored: Any) -> dict[str, Any]:
    require(isinstance(stored, dict) and len(stored) <= MOST_LISTED, "its settings are not a short object")
    for name, value in stored.items():
        (values.text if name in ("problem", "method") else values.number)(values.text("a name", name), value)
    return stored


def _origin(stored: Any, settings: dict[str, Any]) -> dict[str, str] | None:
    if stored is None:
        return None
    for name in settings:
        values.identifier(name)
    return {key: printable(values.text(key, stored[key])) for key in ("title", "sha256")}


def _references(stored: Any) -> dict[str, float]:
    require(
        isinstance(stored, dict) and len(stored) <= MOST_REFERENCES, "its references are not a short object"
    )
    return {printable(values.text("a label", name)): values.scalar("cost", x) for name, x in stored.items()}


def _read(document: Any, arrays: IO[bytes]) -> StoredRun:
    settings, reader = _settings(document["settings"]), _Reader(arrays, document["version"])
    frames = [reader.frame(stored) for stored in listed("frames", document["frames"], MOST_FRAMES)]
    values.read_to_end(arrays)
    origin = _origin(document.get("problem_file"), settings)
    return StoredRun(settings, origin, frames, _references(document.get("references", {})))


def unpack(
    data: bytes, *, whole: bool = True, refusal: Callable[[Exception], InputError] = damaged
) -> StoredRun:
    """Unless it is a `whole` run, it is one frame by itself. `refusal` words any fault."""
    try:
        with unzipped(data) as (text, arrays):
            if (version := _version(document := json.loads(text))) in FIELDS:
                run = _read(document, arrays)
                require(whole or len(run.frames) == 1, "it is not one frame")
                if whole:
                    _check_course(run.frames)
                return run
    except FAULTS as error:
        raise refusal(error) from None
    raise InputError(f"This run file has version {version!r:.20}. Open it with a newer release.")
