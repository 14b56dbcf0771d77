"""The Randomness view: what is random in a frame, and what that costs."""

from typing import Any

from da_lab.web.components import player_card
from da_lab.web.views.view import View


def layout() -> list[Any]:
    return [
        player_card("models"),
        player_card("entropy"),
        player_card("terms"),
        player_card("model-count", hidden=True),
        player_card("density"),
        player_card("deviation"),
    ]


VIEW = View("Randomness", layout, one_controller=True)
