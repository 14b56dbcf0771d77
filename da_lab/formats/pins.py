"""Pinned runs, as a browser keeps them: a JSON list under `STORAGE_KEY` in its local storage."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from da_lab.shapes import Array
from da_lab.text import printable

STORAGE_KEY = "witsenhausen-lab/pins/v1"
MAX_PINS = 6
# A pin of a built-in problem stores its first two mappings under these names.
BUILTIN_CURVES = ("f1", "g2")
# Coordinates are rounded to this many decimals, or to more if their range is below 1.
DECIMALS = 3


class Pin(NamedTuple):
    """A pinned run, in version 1 of the format.

    Attributes:
        id: The run's id on the server that made it.
        settings: The run's settings, by their URL names.
        style: The index of the pin's colour and dash, from 0 to 5.
        history: The cost J in each frame.
        cost: The final cost as text, with only its known digits.
        steps: The number of steps in the final mapping.
        curves: The final mappings by name, each of shape (2, points). In JSON a curve is `[x, y]`, with
            null in each jump.
        problem_file: The title and SHA-256 of the problem file, or None for a built-in problem. The pin of
            a problem file has a curve for each controller.
        models: The number of local models, for a problem file.
    """

    id: str
    settings: dict[str, Any]
    style: int
    history: Array
    cost: str
    steps: float
    curves: dict[str, Array]
    problem_file: dict[str, str] | None = None
    models: int = 0

    def stored(self) -> dict[str, Any]:
        """The pin as a JSON object."""
        curves = {name: curve_to_json(points) for name, points in self.curves.items()}
        return self._asdict() | {"history": self.history.tolist(), "curves": curves}


def _rounded(values: Array) -> list[float | None]:
    finite = values[np.isfinite(values)].astype(float)
    span = (np.ptp(finite) or abs(finite[0])) if finite.size else 0
    decimals = DECIMALS + (max(0, -math.floor(math.log10(span))) if 0 < span < math.inf else 0)
    return [round(value, decimals) if math.isfinite(value) else None for value in values.tolist()]


def curve_to_json(points: Iterable[Array]) -> list[list[float | None]]:
    """A curve as JSON holds it: lists of rounded coordinates, with None in place of NaN."""
    return list(map(_rounded, points))


def _parse_pin(stored: Any) -> Pin | None:
    """The pin in a stored JSON value, or None if the value is malformed."""
    try:
        origin = stored.get("problem_file")
        names = stored["curves"] if origin else BUILTIN_CURVES
        return Pin(
            str(stored["id"]),
            dict(stored["settings"]),
            int(stored["style"]) % MAX_PINS,
            np.array(stored["history"], float).ravel(),
            str(stored["cost"]),
            float(stored["steps"]),
            {name: np.array(stored["curves"][name], float).reshape(2, -1) for name in names},
            {key: printable(str(origin[key])) for key in ("title", "sha256")} if origin else None,
            int(stored.get("models", 0)),
        )
    except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
        return None


def read_pins(stored: Any) -> list[Pin]:
    """The valid pins in `stored`. Local storage may hold anything, so the rest is silently dropped."""
    return [pin for pin in map(_parse_pin, stored if isinstance(stored, list) else []) if pin][:MAX_PINS]
