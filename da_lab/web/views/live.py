"""The Live view, which opens first: the mappings, the temperature and the cost."""

from typing import Any

from da_lab.problems.kind import MAX_MAPPINGS
from da_lab.scenes.catalogue import CELLS, TREE
from da_lab.scenes.controllers.codes import CODE
from da_lab.scenes.controllers.mappings import numbered_plot_name
from da_lab.web.components import player_card
from da_lab.web.views.view import View


def layout() -> list[Any]:
    return [
        player_card(CELLS, name="cells", hidden=True),
        player_card(CODE, name="code", hidden=True),
        player_card(numbered_plot_name(0), name="f1", layered=True),
        *(
            player_card(numbered_plot_name(index), name=f"g{index + 1}", hidden=index > 1)
            for index in range(1, MAX_MAPPINGS)
        ),
        player_card(TREE, name="tree", hidden=True),
        player_card("temperature"),
        player_card("cost"),
    ]


VIEW = View("Live", layout)
