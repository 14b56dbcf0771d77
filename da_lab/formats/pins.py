"""Pinned runs, as a browser keeps them: a JSON list under `KEY` in its local storage."""

from typing import Any, NamedTuple

import numpy as np

from da_lab.shapes import Array

KEY = "witsenhausen-lab/pins/v1"
MOST_PINS = 6
# The names under which the first two mappings are kept, and the decimals of their points.
CURVES = ("f1", "g2")
DECIMALS = 3


class Pin(NamedTuple):
    """Version 1. In JSON a curve is `[x, y]`, with null in each jump.

    Attributes:
        id: The run's id on the server that made it.
        settings: By their URL names.
        style: Its colour and dash, from 0 to 5.
        history: J in each frame.
        cost: The final cost, with its known digits.
    """

    id: str
    settings: dict[str, Any]
    style: int
    history: Array
    cost: str
    steps: float
    curves: dict[str, Array]

    def stored(self) -> dict[str, Any]:
        curves = {
            name: np.where(np.isnan(points), np.array(None), points.astype(float).round(DECIMALS)).tolist()
            for name, points in self.curves.items()
        }
        return self._asdict() | {"history": self.history.tolist(), "curves": curves}


def _pin(stored: Any) -> Pin | None:
    try:
        return Pin(
            str(stored["id"]),
            dict(stored["settings"]),
            int(stored["style"]) % MOST_PINS,
            np.array(stored["history"], float).ravel(),
            str(stored["cost"]),
            float(stored["steps"]),
            {name: np.array(stored["curves"][name], float).reshape(2, -1) for name in CURVES},
        )
    except (TypeError, ValueError, LookupError, OverflowError):
        return None


def read_pins(stored: Any) -> list[Pin]:
    """The pins that are sound. Storage may hold anything, and the page works without it."""
    return [pin for pin in map(_pin, stored if isinstance(stored, list) else []) if pin][:MOST_PINS]
