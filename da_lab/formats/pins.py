"""Pinned runs, as a browser keeps them: a JSON list under `KEY` in its local storage."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from da_lab.shapes import Array
from da_lab.text import printable

KEY = "witsenhausen-lab/pins/v1"
MOST_PINS = 6
# The names under which a built-in problem's first two mappings are kept.
CURVES = ("f1", "g2")
# Points keep this many decimals, and more if they span less than 1.
DECIMALS = 3


class Pin(NamedTuple):
    """Version 1. In JSON a curve is `[x, y]`, with null in each jump.

    Attributes:
        id: The run's id on the server that made it.
        settings: By their URL names.
        style: Its colour and dash, from 0 to 5.
        history: J in each frame.
        cost: The final cost, with its known digits.
        problem_file: The title and SHA-256 of the file that states its problem, if one does. It then has
            a curve for each controller, and the number of its local `models`.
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
        curves = {name: listed_points(points) for name, points in self.curves.items()}
        return self._asdict() | {"history": self.history.tolist(), "curves": curves}


def _rounded(values: Array) -> list[float | None]:
    known = values[np.isfinite(values)].astype(float)
    span = (np.ptp(known) or abs(known[0])) if known.size else 0
    decimals = DECIMALS + (max(0, -math.floor(math.log10(span))) if 0 < span < math.inf else 0)
    return [round(value, decimals) if math.isfinite(value) else None for value in values.tolist()]


def listed_points(points: Iterable[Array]) -> list[list[float | None]]:
    """A curve as JSON holds it."""
    return list(map(_rounded, points))


def _pin(stored: Any) -> Pin | None:
    try:
        origin = stored.get("problem_file")
        names = stored["curves"] if origin else CURVES
        return Pin(
            str(stored["id"]),
            dict(stored["settings"]),
            int(stored["style"]) % MOST_PINS,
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
    """The pins that are sound. Storage may hold anything, and the page works without it."""
    return [pin for pin in map(_pin, stored if isinstance(stored, list) else []) if pin][:MOST_PINS]
