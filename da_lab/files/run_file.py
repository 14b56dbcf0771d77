"""A whole run in one file: a zip of `run.json` and `arrays.bin`. Nothing in it is code.

The JSON holds the settings and each frame's fields. An array is `{"at", "shape", "type"}`: where its
little-endian values start in `arrays.bin`, and "<f4" or "<f8".
"""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any, get_args

import numpy as np

from da_core import Frame, InputError, PiecewiseAffine, Policy, Result, SampledMapping, SideChannel
from da_core.frames import Stage
from da_core.general.problem import MOST_CONTROLLERS
from da_lab.own.problem_file import RESERVED
from da_lab.own.settings import OWN, AnySettings, OwnProblem, OwnSettings
from da_lab.settings import Settings, schedule
from da_lab.text import printable

FORMAT = "witsenhausen-lab-run"
VERSION = 1
ZIP_START = b"PK\x03\x04"
# Unpacked.
MOST_BYTES = {"run.json": 16 * 2**20, "arrays.bin": 384 * 2**20}


def run_bytes(settings: AnySettings, frames: Sequence[Frame]) -> bytes:
    arrays = io.BytesIO()

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            place = {"at": arrays.tell(), "shape": value.shape, "type": f"<f{value.itemsize}"}
            arrays.write(value.astype(f"<f{value.itemsize}").tobytes())
            return place
        if is_dataclass(value):
            return {field.name: getattr(value, field.name) for field in fields(value)}
        return value.item()

    document: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "settings": settings.as_dict(),
        "frames": list(frames),
    }
    if isinstance(settings, OwnSettings):
        document["problem_file"] = {"title": settings.problem.title, "sha256": settings.problem.digest}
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


def _settings(document: Any) -> AnySettings:
    given = document["settings"]
    if given.get("problem") != OWN:
        return Settings.parse(given)
    title, digest = (printable(document["problem_file"][key]) for key in ("title", "sha256"))
    values = tuple(
        (_name(name), _number(name, value)) for name, value in given.items() if name not in RESERVED
    )
    return OwnSettings(OwnProblem(title, digest, values), *schedule(given))


class _Reader:
    def __init__(self, arrays: bytes, builtin: bool) -> None:
        self._arrays, self._unread, self._builtin = arrays, len(arrays), builtin

    def array(self, place: Any) -> Any:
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

    def policy(self, record: Any) -> Policy:
        specs = [spec for spec in (record["f1"], record["g2"]) if spec]
        return Policy(*(PiecewiseAffine(**{k: self.array(v) for k, v in spec.items()}) for spec in specs))

    def mapping(self, record: Any) -> SampledMapping:
        axes = tuple(map(self.array, record["axes"]))
        values, density, models, association = (
            self.array(record[key]) for key in ("values", "density", "models", "association")
        )
        shape = tuple(axis.size for axis in axes)
        _require(len(shape) == len(record["inputs"]) in (1, 2) and min(shape) > 1, "a mapping has wrong axes")
        _require(
            values.shape == density.shape == shape and all(axis.ndim == 1 for axis in axes),
            "a mapping has a wrong shape",
        )
        _require(
            models is association is None or models.shape == association.shape == (len(models), *shape),
            "models have a wrong shape",
        )
        _require(
            all(axis[0] < axis[-1] for axis in axes) and density.min() >= 0, "an axis or a density is wrong"
        )
        name, *inputs = map(_name, (record["name"], *record["inputs"]))
        return SampledMapping(name, tuple(inputs), axes, values, density, models, association)

    def scalars(self, kind: type, record: Any) -> dict[str, Any]:
        found = {}
        for field in fields(kind):
            if field.name in ("policy", "mappings", "result", "stage"):
                continue
            value = found[field.name] = record[field.name]
            optional = field.name in ("side_power", "lam") or (field.default is None and not self._builtin)
            if field.name == "cause":
                _require(isinstance(value, str), "a cause is not text")
            elif value is not None or not optional:
                _number(field.name, value)
        return found | {"policy": self.policy(record["policy"]) if self._builtin else None}

    def frame(self, record: Any) -> Frame:
        _require(record["stage"] in get_args(Stage), "a frame has an unknown stage")
        return Frame(
            stage=record["stage"],
            mappings=tuple(map(self.mapping, record["mappings"])),
            result=record["result"] and Result(**self.scalars(Result, record["result"])),
            **self.scalars(Frame, record),
        )


def _check(settings: AnySettings, frames: list[Frame]) -> None:
    _require(frames and frames[-1].result and frames[-1].stage == "final", "the last frame is missing")
    _require([frame.index for frame in frames] == list(range(len(frames))), "frames are out of order")
    (layout, *others) = {tuple((m.name, len(m.axes)) for m in frame.mappings) for frame in frames}
    _require(not others, "frames differ in their mappings")
    if isinstance(settings, OwnSettings):
        kinds = {tuple(m.models is None for m in frame.mappings) for frame in frames}
        _require(
            0 < len(dict(layout)) == len(layout) <= MOST_CONTROLLERS and len(kinds) == 1,
            "its controllers are wrong",
        )
        return
    side = isinstance(settings.problem, SideChannel)
    _require(layout == (("f1", 1), ("g2", 1), ("g3", 2))[: 2 + side], "the mappings do not fit the problem")
    policies = [frame.policy for frame in frames] + [frames[-1].result and frames[-1].result.policy]
    _require(all(policy and len(policy.outputs) == 1 + side for policy in policies), "a policy is missing")


def read_run(data: bytes) -> tuple[AnySettings, list[Frame]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for name, most in MOST_BYTES.items():
                _require(
                    archive.getinfo(name).file_size <= most, f"{name} unpacks to over {most // 2**20} MB"
                )
            document = json.loads(archive.read("run.json"))
            _require(document["format"] == FORMAT, "it has another format")
            if document["version"] != VERSION:
                raise InputError(
                    f"This run file has version {document['version']!r:.20}. Open it with a newer release."
                )
            settings = _settings(document)
            reader = _Reader(archive.read("arrays.bin"), isinstance(settings, Settings))
        frames = [reader.frame(record) for record in document["frames"]]
        _check(settings, frames)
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
        raise InputError(f"This is not a run file, or it is damaged: {str(error)[:120]}.") from None
    return settings, frames
