"""What is random in a frame, and what that costs."""

from typing import Any

from da_lab.web.components import played
from da_lab.web.views.view import View


def layout() -> list[Any]:
    return [
        played("models"),
        played("entropy"),
        played("terms"),
        played("model-count", hidden=True),
        played("density"),
        played("deviation"),
    ]


VIEW = View("Randomness", layout, one_controller=True)
