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
from da_lab.formats.runs import validation as check
from da_lab.formats.runs.archive import JSON_ENTRY, open_run_zip, zip_run
from da_lab.formats.runs.curves import Curves
from da_lab.formats.runs.own_result import USAGE_FIELDS, OwnResult, stored_usage
from da_lab.formats.runs.validation import MAX_FRAMES, MAX_PARTS, MAX_REFERENCES, TOLERANCE, require
from da_lab.shapes import Array, quantiser_of
from da_lab.text import printable

FORMAT = "witsenhausen-lab-run"
VERSION = 3
ZIP_MAGIC = b"PK\x03\x04"
# This bounds the number of settings, mappings, trials, or frames of a path. Real runs have some tens.
MAX_ITEMS = 200
# The finest real mapping has 97 × 97 samples.
MAX_SAMPLES = 20_000
# A malformed zip, JSON document or record raises one of these.
MALFORMED_ERRORS = (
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
    Usage: USAGE_FIELDS,
    Curves: ("at", "x", "values", "jump"),
}
# Version 3 has the same fields, but `models` is as `SampledMapping.stored_models` gives it.
FIELDS[3] = FIELDS[2]
# Since version 3, a record has these fields too, unless they have their defaults.
OPTIONAL_FIELDS: dict[type, tuple[str, ...]] = {
    SampledMapping: ("critical_temperatures", "points"),
    OwnResult: ("unused",),
    Usage: ("at_least",),
}
NULLABLE = ("side_power", "lam", "information", "policy", "result", "contest", "status")
# These fields may be null too, but only in a record that has no policy.
POLICY_FIELDS = ("control_cost", "estimation_cost")


class StoredRun(NamedTuple):
    """What a run file holds.

    Attributes:
        settings: The run's settings, by their URL names.
        problem_file: The title and SHA-256 of the problem file, or None for a built-in problem.
        frames: The frames, in order.
        references: A problem file's reference costs, by label. They are stored because they cannot be
            computed without that file.
        labels: A problem file's words for its quantities, by name.
    """

    settings: dict[str, Any]
    problem_file: dict[str, str] | None
    frames: Sequence[Frame]
    references: Mapping[str, float] = {}
    labels: Mapping[str, str] = {}


def is_run_file(data: bytes) -> bool:
    """Whether `data` is a zip with a `run.json`, and not another zip such as .xlsx or .npz.

    The name is sought in the first entry's header too, so a truncated run file is still recognised.
    """
    return data.startswith(ZIP_MAGIC) and JSON_ENTRY.encode() in data[:100] + data[-1000:]


def damaged_error(cause: object) -> InputError:
    """The error for a run file that cannot be read. `cause` is an exception or a phrase."""
    cause = f"it lacks {cause}" if isinstance(cause, KeyError) else cause
    return InputError(f"This is not a run file, or it is damaged: {printable(str(cause), 120).rstrip('.')}.")


def _clip_density(mapping: SampledMapping) -> SampledMapping:
    """Clip the density at 0. Rounding can leave it just below, in a run or in a stored file."""
    if mapping.density.min() < 0:
        return replace(mapping, models=mapping.stored_models, density=mapping.density.clip(0))
    return mapping


def pack(run: StoredRun) -> bytes:
    """The run file, in the current version."""
    arrays = io.BytesIO()

    def encode(value: Any) -> Any:
        """Convert a value that `json` cannot encode. An array is appended to `arrays`."""
        if isinstance(value, np.ndarray):
            location = {"at": arrays.tell(), "shape": value.shape, "type": f"<f{value.itemsize}"}
            arrays.write(value.astype(f"<f{value.itemsize}").tobytes())
            return location
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, SampledMapping):
            value = _clip_density(value)
        if isinstance(value, Usage):
            return stored_usage(value)
        fields = {name: getattr(value, name) for name in FIELDS[VERSION][type(value)]}
        optional = ((name, getattr(value, name)) for name in OPTIONAL_FIELDS.get(type(value), ()))
        fields |= {name: field for name, field in optional if field is not None and len(field)}
        return fields | {"models": value.stored_models} if isinstance(value, SampledMapping) else fields

    document = {"format": FORMAT, "version": VERSION, "settings": run.settings, "frames": list(run.frames)}
    if run.problem_file:
        document |= {"problem_file": run.problem_file, "references": run.references, "labels": run.labels}
    return zip_run(json.dumps(document, default=encode).encode(), arrays.getvalue())


def _check_mapping(mapping: SampledMapping) -> None:
    axes, models, association = mapping.axes, mapping.models, mapping.association
    shape = tuple(axis.size for axis in axes)
    require(len(shape) == len(mapping.inputs) in (1, 2) and min(shape) > 1, "a mapping has wrong axes")
    on_grid = mapping.values.shape == mapping.density.shape == shape
    require(on_grid and all(axis.ndim == 1 for axis in axes), "a mapping has a wrong shape")
    require(mapping.values.size <= MAX_SAMPLES, "a mapping has too many samples")
    require(all(x[0] < x[-1] and (x[:-1] <= x[1:]).all() for x in axes), "an axis does not rise")
    require(mapping.density.min() >= -TOLERANCE * mapping.density.max(), "a density is negative")
    if (points := mapping.points) is not None:
        require(
            points.ndim == 2 and len(points) == len(axes) and points.size <= MAX_SAMPLES,
            "points have a wrong shape",
        )
    if (critical := mapping.critical_temperatures) is not None:
        require(
            models is not None and critical.shape == (len(models),) and critical.min() >= 0,
            "critical temperatures are wrong",
        )
    if models is None and association is None:
        return
    if models is None or association is None or {models.shape, association.shape} != {(len(models), *shape)}:
        raise ValueError("models have a wrong shape")
    require(0 < len(models) <= MAX_PARTS, "a mapping has no local models, or too many")
    is_probability = -TOLERANCE <= association.min() <= association.max() <= 1 + TOLERANCE
    require(is_probability, "an association is not a probability")


class _Reader:
    """Builds records from the fields that one version of the format stores, checking each field."""

    def __init__(self, arrays: IO[bytes], version: int) -> None:
        self._arrays, self._fields = arrays, FIELDS[version]

    def _array(self, location: Any) -> Array:
        return check.read_array(self._arrays, location)

    def _record(self, record_type: type, stored: Any, read: Callable[[str, Any], Any]) -> Any:
        """Build a record of `record_type`. `read(name, value)` checks and converts each of its fields."""
        require(isinstance(stored, dict), f"a {record_type.__name__} is not an object")
        names = [
            *self._fields[record_type],
            *(x for x in OPTIONAL_FIELDS.get(record_type, ()) if x in stored),
        ]
        return record_type(**{name: read(name, stored[name]) for name in names})

    def _policy_field(self, name: str, stored: Any) -> PiecewiseAffine | None:
        if stored is None and name == "g2":
            return None
        pieces = self._record(PiecewiseAffine, stored, lambda _, location: self._array(location))
        require(pieces.slopes.size <= MAX_PARTS, "a mapping has too many pieces")
        return pieces

    def _mapping_field(self, name: str, value: Any) -> Any:
        if name == "name":
            return check.identifier(value)
        if name in ("inputs", "axes"):
            convert = check.identifier if name == "inputs" else self._array
            return tuple(map(convert, check.short_list(name, value, 2)))
        return None if value is None and name in ("models", "association") else self._array(value)

    def _mapping(self, stored: Any) -> SampledMapping:
        _check_mapping(mapping := self._record(SampledMapping, stored, self._mapping_field))
        return _clip_density(mapping)

    def _curves_field(self, name: str, value: Any) -> Any:
        return check.field(name, value) if name == "jump" else self._array(value).astype(float)

    def _by_name(
        self, name: str, stored: Any, record_type: type, read: Callable[[str, Any], Any]
    ) -> dict[str, Any]:
        """Build a dictionary of records, keyed by identifiers."""
        require(isinstance(stored, dict) and len(stored) <= MAX_ITEMS, f"{name} is not a short object")
        return {check.identifier(key): self._record(record_type, x, read) for key, x in stored.items()}

    def _contest_field(self, name: str, stored: Any) -> Any:
        entries = [stored] if name == "holder" else check.short_list(name, stored, MAX_ITEMS)
        frames = tuple(map(self.frame, entries))
        require(frames or name == "path", "a contest has no trials")
        for each in frames:
            is_plain_state = not (each.contest or each.result)
            require(is_plain_state and each.constrained_free_energy is not None, "a trial is wrong")
        return frames[0] if name == "holder" else frames

    def frame(self, stored: Any, record_type: type = Frame) -> Any:
        """Build a `Frame`, or with another `record_type` the `Result` inside one."""

        def read(name: str, value: Any) -> Any:
            if value is None and name in NULLABLE + (() if stored["policy"] else POLICY_FIELDS):
                return None
            match name:
                case "mappings":
                    return tuple(map(self._mapping, check.short_list(name, value, MAX_ITEMS)))
                case "policy":
                    return self._record(Policy, value, self._policy_field)
                case "result":
                    return self.frame(value, OwnResult if "curves" in value else Result)
                case "constraints":
                    return self._by_name(name, value, Usage, check.usage_field)
                case "unused":
                    return check.actions_by_name(value, MAX_ITEMS)
                case "curves":
                    return self._by_name(name, value, Curves, self._curves_field)
                case "contest":
                    return self._record(Contest, value, self._contest_field)
            return check.field(name, value)

        return self._record(record_type, stored, read)


def with_contest_paths(frames: Sequence[Frame]) -> list[Frame]:
    """`frames`, followed by the frames on the paths of their contests."""
    return [*frames, *(each for frame in frames if frame.contest for each in frame.contest.path)]


def _signature(frame: Frame) -> tuple[tuple[str, int], ...]:
    """The name and the number of inputs of each mapping."""
    return tuple((mapping.name, len(mapping.axes)) for mapping in frame.mappings)


def _check_contest(frame: Frame, contest: Contest) -> None:
    """Check that the incumbent and the trials have the mappings of `frame`, less its conditional means."""
    signature = _signature(frame)
    randomised = tuple(x for x, m in zip(signature, frame.mappings, strict=True) if m.models is not None)
    for trial in (contest.holder, *contest.trials):
        outputs = {len(each.policy.outputs) if each.policy else 0 for each in (trial, frame)}
        matches = _signature(trial) == (signature[:-1] if frame.policy else randomised) and len(outputs) == 1
        require(matches and trial.mappings, "a trial has other mappings")


def _check_sequence(frames: Sequence[Frame]) -> None:
    """Check that the frames make one run, from its start to its result."""
    require(frames and frames[-1].result and frames[-1].stage == "final", "the last frame is missing")
    require(not any(f.result or f.stage == "final" for f in frames[:-1]), "an earlier frame claims a result")
    require([frame.index for frame in frames] == list(range(len(frames))), "frames are out of order")
    require(all(a.temperature >= b.temperature for a, b in pairwise(frames)), "the temperature rises")
    states = with_contest_paths(frames)
    require(len(states) <= MAX_FRAMES, "it has too many frames")
    require(all((f.stage == "anneal") == (f.temperature > 0) for f in states), "a stage does not fit its T")
    require(len(set(map(_signature, states))) == 1, "frames differ in their mappings")
    require(len(set(map(quantiser_of, frames))) == 1, "only some frames have critical temperatures")
    for frame in frames:
        if frame.contest:
            _check_contest(frame, frame.contest)


def _read_version(document: Any) -> int:
    require(isinstance(document, dict) and document.get("format") == FORMAT, "it has another format")
    require(type(version := document["version"]) is int and version > 0, "its version is not a whole number")
    return version


def _read_settings(stored: Any) -> dict[str, Any]:
    require(isinstance(stored, dict) and len(stored) <= MAX_ITEMS, "its settings are not a short object")
    for name, value in stored.items():
        check.text("a name", name)
        (check.text if name in ("problem", "method") else check.number)(name, value)
    return stored


def _read_problem_file(stored: Any, settings: dict[str, Any]) -> dict[str, str] | None:
    """The title and SHA-256 of the problem file, if there is one. Its settings must be identifiers."""
    if stored is None:
        return None
    for name in settings:
        check.identifier(name)
    return {key: printable(check.text(key, stored[key])) for key in ("title", "sha256")}


def _read_references(stored: Any) -> dict[str, float]:
    require(
        isinstance(stored, dict) and len(stored) <= MAX_REFERENCES, "its references are not a short object"
    )
    return {printable(check.text("a label", name)): check.field("cost", x) for name, x in stored.items()}


def _read_labels(stored: Any) -> dict[str, str]:
    require(isinstance(stored, dict) and len(stored) <= check.MAX_LABELS, "its labels are not a short object")
    for words in stored.values():
        fits = check.text("a label", words).strip() and len(words) <= check.MAX_LABEL_LENGTH
        require(fits, "a label is empty or too long")
    return {check.identifier(name): words for name, words in stored.items()}


def _read_run(document: Any, arrays: IO[bytes]) -> StoredRun:
    settings, reader = _read_settings(document["settings"]), _Reader(arrays, document["version"])
    frames = [reader.frame(stored) for stored in check.short_list("frames", document["frames"], MAX_FRAMES)]
    check.read_to_end(arrays)
    problem_file = _read_problem_file(document.get("problem_file"), settings)
    references = _read_references(document.get("references", {}))
    return StoredRun(settings, problem_file, frames, references, _read_labels(document.get("labels", {})))


def unpack(
    data: bytes, *, whole: bool = True, refusal: Callable[[Exception], InputError] = damaged_error
) -> StoredRun:
    """Read and check a run file of any version.

    Args:
        data: The content of the file.
        whole: Whether the file must hold a complete run. If not, it must hold exactly one frame.
        refusal: Makes the `InputError` to raise from the exception that a malformed file caused.
    """
    try:
        with open_run_zip(data) as (text, arrays):
            if (version := _read_version(document := json.loads(text))) in FIELDS:
                run = _read_run(document, arrays)
                require(whole or len(run.frames) == 1, "it is not one frame")
                if whole:
                    _check_sequence(run.frames)
                return run
    except MALFORMED_ERRORS as error:
        raise refusal(error) from None
    raise InputError(f"This run file has version {version!r:.20}. Open it with a newer release.")
