"""A whole run in one file: a zip of `run.json` and `arrays.bin`. Nothing in it is code.

The JSON holds the settings and each frame's fields. An array is `{"at", "shape", "type"}`: where its
little-endian values start in `arrays.bin`, and "<f4" or "<f8".
"""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from da_core import Contest, Frame, InputError, PiecewiseAffine, Policy, Result, SampledMapping
from da_lab.shapes import Array
from da_lab.text import printable

FORMAT = "witsenhausen-lab-run"
VERSION = 2
ZIP_START = b"PK\x03\x04"
# Unpacked.
MOST_BYTES = {"run.json": 16 * 2**20, "arrays.bin": 384 * 2**20}
STAGES = ("anneal", "quench", "final")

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
}
# These numbers may be null; and those may be null in a record that has no policy.
OPTIONAL = ("side_power", "lam", "information")
WITH_POLICY = ("control_cost", "estimation_cost")


class StoredRun(NamedTuple):
    """`problem_file` has the title and SHA-256 of the file that the problem came from, if it did."""

    settings: dict[str, Any]
    problem_file: dict[str, str] | None
    frames: Sequence[Frame]


def is_run_file(data: bytes) -> bool:
    """Other formats are zips too. An entry's name stands in its header, even in a zip that was cut short."""
    return data.startswith(ZIP_START) and (b"run.json" in data[:100] or b"run.json" in data[-1000:])


def damaged(cause: object) -> InputError:
    return InputError(f"This is not a run file, or it is damaged: {str(cause)[:120]}.")


def pack(run: StoredRun) -> bytes:
    arrays = io.BytesIO()

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            place = {"at": arrays.tell(), "shape": value.shape, "type": f"<f{value.itemsize}"}
            arrays.write(value.astype(f"<f{value.itemsize}").tobytes())
            return place
        if isinstance(value, np.generic):
            return value.item()
        return {name: getattr(value, name) for name in FIELDS[VERSION][type(value)]}

    document = {"format": FORMAT, "version": VERSION, "settings": run.settings, "frames": list(run.frames)}
    if run.problem_file:
        document["problem_file"] = run.problem_file
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        archive.writestr("run.json", json.dumps(document, default=plain))
        archive.writestr("arrays.bin", arrays.getvalue())
    return packed.getvalue()


def _require(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(what)


def _name(name: str) -> str:
    _require(name.isidentifier(), "a name is not an identifier")
    return name


def _number(name: str, value: Any) -> float:
    _require(isinstance(value, int | float) and math.isfinite(value), f"{name} is not a number")
    return value


class _Reader:
    """Builds records from the fields that one version stores, checking each."""

    def __init__(self, arrays: bytes, version: int) -> None:
        self._arrays, self._unread, self._fields = arrays, len(arrays), FIELDS[version]

    def array(self, place: Any) -> Array | None:
        if place is None:
            return None
        _require(
            place["type"] in ("<f4", "<f8") and all(type(n) is int and n >= 0 for n in place["shape"]),
            "an array has a wrong type",
        )
        array = np.frombuffer(self._arrays, place["type"], math.prod(place["shape"]), place["at"])
        self._unread -= array.nbytes
        _require(self._unread >= 0 and np.isfinite(array).all(), "an array is repeated or not finite")
        return array.reshape(place["shape"])

    def _record(self, kind: type, stored: Any, read: Callable[[str, Any], Any]) -> Any:
        if stored is None:
            return None
        return kind(**{name: read(name, stored[name]) for name in self._fields[kind]})

    def _pieces(self, stored: Any) -> PiecewiseAffine | None:
        return self._record(PiecewiseAffine, stored, lambda _, place: self.array(place))

    def _mapping(self, stored: Any) -> SampledMapping:
        def read(name: str, value: Any) -> Any:
            if name == "name":
                return _name(value)
            if name in ("inputs", "axes"):
                return tuple(map(_name if name == "inputs" else self.array, value))
            return self.array(value)

        mapping = self._record(SampledMapping, stored, read)
        axes, models, association = mapping.axes, mapping.models, mapping.association
        shape = tuple(axis.size for axis in axes)
        _require(len(shape) == len(mapping.inputs) in (1, 2) and min(shape) > 1, "a mapping has wrong axes")
        _require(
            mapping.values.shape == mapping.density.shape == shape and all(axis.ndim == 1 for axis in axes),
            "a mapping has a wrong shape",
        )
        _require(
            models is association is None or models.shape == association.shape == (len(models), *shape),
            "models have a wrong shape",
        )
        _require(
            all(axis[0] < axis[-1] for axis in axes) and mapping.density.min() >= 0,
            "an axis or a density is wrong",
        )
        return mapping

    def _contestants(self, name: str, stored: Any) -> Any:
        frames = tuple(map(self.frame, [stored] if name == "holder" else stored))
        _require(frames or name == "path", "a contest has no trials")
        _require(
            all(each.contest is None and each.constrained_free_energy is not None for each in frames),
            "a trial is wrong",
        )
        return frames[0] if name == "holder" else frames

    def frame(self, stored: Any, kind: type = Frame) -> Any:
        """A `Frame`, or the `Result` inside one."""

        def read(name: str, value: Any) -> Any:
            if name == "mappings":
                return tuple(map(self._mapping, value))
            if name == "policy":
                return self._record(Policy, value, lambda _, pieces: self._pieces(pieces))
            if name == "result":
                return self.frame(value, Result)
            if name == "contest":
                return self._record(Contest, value, self._contestants)
            if name in ("stage", "cause"):
                _require(value in STAGES if name == "stage" else isinstance(value, str), f"a {name} is wrong")
            elif value is not None or name not in OPTIONAL + (() if stored["policy"] else WITH_POLICY):
                _number(name, value)
            return value

        return self._record(kind, stored, read)


def with_paths(frames: Sequence[Frame]) -> list[Frame]:
    """`frames`, and the whole frames inside their contests."""
    return [*frames, *(each for frame in frames if frame.contest for each in frame.contest.path)]


def _layout(frame: Frame) -> tuple[tuple[str, int], ...]:
    return tuple((mapping.name, len(mapping.axes)) for mapping in frame.mappings)


def _check(run: StoredRun) -> None:
    frames = run.frames
    _require(frames and frames[-1].result and frames[-1].stage == "final", "the last frame is missing")
    _require([frame.index for frame in frames] == list(range(len(frames))), "frames are out of order")
    _require(len(set(map(_layout, with_paths(frames)))) == 1, "frames differ in their mappings")
    for frame in frames:
        whole = _layout(frame)
        senders = (
            whole[:-1]
            if frame.policy
            else tuple(each for each, m in zip(whole, frame.mappings, strict=True) if m.models is not None)
        )
        for sketch in (frame.contest.holder, *frame.contest.trials) if frame.contest else ():
            outputs = [
                len(each.policy.outputs) if each.policy and each.policy.f1 else 0 for each in (sketch, frame)
            ]
            _require(_layout(sketch) == senders and outputs[0] == outputs[1], "a trial has other mappings")
    for name, value in run.settings.items():
        if run.problem_file and name not in ("problem", "method"):
            _number(_name(name), value)


def unpack(data: bytes, *, whole: bool = True) -> StoredRun:
    """Unless it is a `whole` run, it is one frame by itself."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for name, most in MOST_BYTES.items():
                _require(
                    archive.getinfo(name).file_size <= most, f"{name} unpacks to over {most // 2**20} MB"
                )
            document = json.loads(archive.read("run.json"))
            _require(document["format"] == FORMAT, "it has another format")
            if document["version"] not in FIELDS:
                raise InputError(
                    f"This run file has version {document['version']!r:.20}. Open it with a newer release."
                )
            reader = _Reader(archive.read("arrays.bin"), document["version"])
        origin = document.get("problem_file")
        run = StoredRun(
            document["settings"],
            {key: printable(origin[key]) for key in ("title", "sha256")} if origin else None,
            [reader.frame(stored) for stored in document["frames"]],
        )
        _require(whole or (len(run.frames) == 1 and run.frames[0]), "it is not one frame")
        if whole:
            _check(run)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        EOFError,
        RuntimeError,
        ArithmeticError,
        OSError,
    ) as error:
        raise damaged(error) from None
    return run
