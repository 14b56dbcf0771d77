"""Checks of the values in a run file, imported as `check`. Each returns the value, or raises `ValueError`.

The bounds are far beyond any real run, and short of what would overflow a plot or stall the page.
"""

import io
import math
from typing import IO, Any, get_args

import numpy as np

from da_core import Status
from da_lab.shapes import Array

# These bounds are wide because a problem file may use any unit, but products of such numbers stay finite.
MAX_VALUE, MIN_TEMPERATURE = 1e100, 1e-100
# Arrays are drawn in single precision, in which the difference of two such values is finite.
MAX_ARRAY_VALUE = 1e37
# The largest real array has 64 local models of 97 × 97 samples.
MAX_ARRAY_SIZE, MAX_DIMENSIONS = 1_000_000, 3
# This bounds the number of a mapping's local models, steps or pieces. Real runs have some tens.
MAX_PARTS = 5_000
# The slowest cooling gives some 2,000 frames.
MAX_FRAMES = 10_000
# The page has room for no more reference costs than this.
MAX_REFERENCES = 8
# A problem has far fewer quantities than MAX_LABELS, and an axis has no room for a longer label.
MAX_LABELS, MAX_LABEL_LENGTH = 200, 40
MAX_TEXT_LENGTH = 1_000
# Rounding can leave an entropy, a share or a density a little outside its range.
TOLERANCE = 0.01
# This entropy, in nats, would take far more local models than a mapping can have.
MAX_ENTROPY = 100

# The range of each stored number. The solver's rough costs can fall below 0, and so can a problem file's.
RANGES: dict[str, tuple[float, float]] = {
    **dict.fromkeys(("cost", "objective", "control_cost", "estimation_cost", "lam"), (-MAX_VALUE, MAX_VALUE)),
    **dict.fromkeys(("temperature", "side_power", "error_estimate", "evaluations", "jump"), (0, MAX_VALUE)),
    **dict.fromkeys(("entropy", "information"), (-TOLERANCE, MAX_ENTROPY)),
    **dict.fromkeys(("models", "steps"), (0, MAX_PARTS)),
    "index": (0, MAX_FRAMES),
    "progress": (-TOLERANCE, 1 + TOLERANCE),
}
INTEGER_FIELDS = ("models", "index", "evaluations")
STAGES = ("anneal", "quench", "final")
ARRAY_TYPES = ("<f4", "<f8")


def require(condition: Any, message: str) -> None:
    if not condition:
        raise ValueError(message)


def text(name: str, value: Any) -> str:
    is_valid = isinstance(value, str) and len(value) <= MAX_TEXT_LENGTH and value.isprintable()
    require(is_valid, f"{name} is not a line of text")
    return value


def identifier(value: Any) -> str:
    require(text("a name", value).isidentifier(), "a name is not an identifier")
    return value


def short_list(name: str, value: Any, limit: int) -> list[Any]:
    require(
        isinstance(value, list) and len(value) <= limit,
        f"{name} is not a list of at most {limit:,}",
    )
    return value


def number(name: str, value: Any) -> float:
    require(type(value) in (int, float) and math.isfinite(value), f"{name} is not a number")
    return value


def field(name: str, value: Any) -> Any:
    """Check the field `name` of a frame or a result against its type and range."""
    if name in ("cause", "message"):
        return text(name, value)
    if name == "status":
        require(value in get_args(Status), "a status is wrong")
        return value
    if name in ("stage", "transition"):
        require(value in STAGES if name == "stage" else isinstance(value, bool), f"a {name} is wrong")
        return value
    low, high = RANGES[name]
    require(low <= number(name, value) <= high, f"{name} is not from {low:g} to {high:g}")
    require(name != "temperature" or not 0 < value < MIN_TEMPERATURE, "a temperature is too close to 0")
    require(name not in INTEGER_FIELDS or isinstance(value, int), f"{name} is not a whole number")
    return value if name in INTEGER_FIELDS else float(value)


def usage_field(name: str, value: Any) -> float | None:
    """Check the field `name` of a constraint's `Usage`."""
    if name == "price" and value is None:
        return None
    if name == "at_most" and value is None:
        return math.inf
    return field(name if name == "error_estimate" else "cost", value)


def actions_by_name(stored: Any, limit: int) -> dict[str, tuple[float, ...]]:
    """Check a list of numbers for each of some controllers. Neither may number more than `limit`."""
    require(isinstance(stored, dict) and len(stored) <= limit, "unused is not a short object")
    return {
        identifier(name): tuple(float(number("an action", x)) for x in short_list("unused", actions, limit))
        for name, actions in stored.items()
    }


def read_array(stream: IO[bytes], location: Any) -> Array:
    """Read the next array from `stream`. `location` is the array's JSON object: "at", "shape" and "type".

    An array may not start before the previous one ends, so a small file cannot use its bytes many times.
    """
    require(isinstance(location, dict) and location["type"] in ARRAY_TYPES, "an array has a wrong type")
    shape = short_list("a shape", location["shape"], MAX_DIMENSIONS)
    require(all(type(n) is int and n >= 0 for n in (*shape, location["at"])), "an array has a wrong place")
    require(math.prod(shape) <= MAX_ARRAY_SIZE, "an array is too large")
    require(location["at"] >= stream.tell(), "an array is repeated or out of order")
    stream.seek(location["at"])
    size = math.prod(shape) * np.dtype(location["type"]).itemsize
    require(len(content := stream.read(size)) == size, "an array is cut short")
    values = np.frombuffer(content, location["type"])
    require(
        (np.abs(values) <= MAX_ARRAY_VALUE).all(), "an array holds a huge value, or one that is no number"
    )
    return values.reshape(shape)


def read_to_end(stream: IO[bytes]) -> None:
    """Read the rest of a zip entry, since its checksum is tested only at the end."""
    while stream.read(io.DEFAULT_BUFFER_SIZE):
        pass
