"""The first screen: the mappings, the temperature and the cost."""

from typing import Any

from da_lab.problems.kind import MOST_MAPPINGS
from da_lab.scenes.catalogue import CELLS
from da_lab.scenes.controllers.codes import CODE
from da_lab.scenes.controllers.mappings import numbered
from da_lab.web.components import played
from da_lab.web.views.view import View


def layout() -> list[Any]:
    return [
        played(CELLS, name="cells", hidden=True),
        played(CODE, name="code", hidden=True),
        played(numbered(0), name="f1", layered=True),
        *(
            played(numbered(place), name=f"g{place + 1}", hidden=place > 1)
            for place in range(1, MOST_MAPPINGS)
        ),
        played("temperature"),
        played("cost"),
    ]


VIEW = View("Live", layout)
