"""What each number, text, list and array of a run file may be. Anything else raises `ValueError`.

The bounds are far beyond any real run, and short of what would overflow a plot or stall the page.
"""

import io
import math
from typing import IO, Any, get_args

import numpy as np

from da_core import Status
from da_lab.shapes import Array

# A problem file may count its cost in any unit. Products of such numbers are still finite.
LARGEST, SMALLEST = 1e100, 1e-100
# Arrays are drawn in single precision, in which the difference of two such values is finite.
LARGEST_IN_ARRAY = 1e37
# The largest real array has 64 local models of 97 × 97 samples.
MOST_IN_ARRAY, MOST_DIMENSIONS = 1_000_000, 3
# Of local models, steps, or pieces of a mapping. Real runs have some tens.
MOST_PARTS = 5_000
# The slowest cooling gives some 2,000 frames.
MOST_FRAMES = 10_000
# The page has room for no more.
MOST_REFERENCES = 8
LONGEST_TEXT = 1_000
# Rounding can leave an entropy, a share or a density a little outside its range.
SLACK = 0.01
# In nats: the choice among far more local models than there can be.
MOST_ENTROPY = 100

# The range of each stored number. The solver's rough costs can fall below 0, and so can a problem file's.
RANGES: dict[str, tuple[float, float]] = {
    **dict.fromkeys(("cost", "objective", "control_cost", "estimation_cost", "lam"), (-LARGEST, LARGEST)),
    **dict.fromkeys(("temperature", "side_power", "error_estimate", "evaluations", "jump"), (0, LARGEST)),
    **dict.fromkeys(("entropy", "information"), (-SLACK, MOST_ENTROPY)),
    **dict.fromkeys(("models", "steps"), (0, MOST_PARTS)),
    "index": (0, MOST_FRAMES),
    "progress": (-SLACK, 1 + SLACK),
}
WHOLE = ("models", "index", "evaluations")
STAGES = ("anneal", "quench", "final")
ARRAY_TYPES = ("<f4", "<f8")


def require(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(what)


def text(name: str, value: Any) -> str:
    fit = isinstance(value, str) and len(value) <= LONGEST_TEXT and value.isprintable()
    require(fit, f"{name} is not a line of text")
    return value


def identifier(value: Any) -> str:
    require(text("a name", value).isidentifier(), "a name is not an identifier")
    return value


def listed(name: str, value: Any, most: int) -> list[Any]:
    require(isinstance(value, list) and len(value) <= most, f"{name} is not a list of at most {most:,}")
    return value


def number(name: str, value: Any) -> float:
    require(type(value) in (int, float) and math.isfinite(value), f"{name} is not a number")
    return value


def scalar(name: str, value: Any) -> Any:
    """The field `name` of a frame or a result."""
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
    require(name != "temperature" or not 0 < value < SMALLEST, "a temperature is too close to 0")
    require(name not in WHOLE or isinstance(value, int), f"{name} is not a whole number")
    return value if name in WHOLE else float(value)


def of_usage(name: str, value: Any) -> float | None:
    """The field `name` of a constraint."""
    if name == "price" and value is None:
        return None
    return scalar(name if name == "error_estimate" else "cost", value)


def array(stream: IO[bytes], place: Any) -> Array:
    """The next array of `stream`. None may start before the last has ended, so no byte is used twice."""
    require(isinstance(place, dict) and place["type"] in ARRAY_TYPES, "an array has a wrong type")
    shape = listed("a shape", place["shape"], MOST_DIMENSIONS)
    require(all(type(n) is int and n >= 0 for n in (*shape, place["at"])), "an array has a wrong place")
    require(math.prod(shape) <= MOST_IN_ARRAY, "an array is too large")
    require(place["at"] >= stream.tell(), "an array is repeated or out of order")
    stream.seek(place["at"])
    size = math.prod(shape) * np.dtype(place["type"]).itemsize
    require(len(content := stream.read(size)) == size, "an array is cut short")
    values = np.frombuffer(content, place["type"])
    require(
        (np.abs(values) <= LARGEST_IN_ARRAY).all(), "an array holds a huge value, or one that is no number"
    )
    return values.reshape(shape)


def read_to_end(stream: IO[bytes]) -> None:
    """A zip's checksum is tested only at the end of its entry."""
    while stream.read(io.DEFAULT_BUFFER_SIZE):
        pass
