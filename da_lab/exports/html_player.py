"""The annealing as one HTML file with a player, which needs nothing else.

It holds the page's own figures, and Plotly to draw them. Both are gzipped, which more than halves it.
"""

import base64
import gzip
import json
import re
from dataclasses import replace
from functools import cache
from importlib.resources import files
from string import Template

from da_lab.figures.packing import Reel
from da_lab.figures.with_plotly import CONFIG, Look
from da_lab.paths import ASSETS
from da_lab.scenes.captions import caption, narration
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.live import live_plots
from da_lab.scenes.costs.histories import column, cost
from da_lab.scenes.pacing import seconds
from da_lab.scenes.scene import Line, Scene

TYPE_SIZE = 16


def _zipped(text: str) -> str:
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


@cache
def _plotly_js() -> str:
    from plotly.offline import get_plotlyjs  # Imported late, since it would slow every other export.

    return _zipped(get_plotlyjs())


def _player_script() -> str:
    """The player's two modules as one, since a single file has nowhere to import from."""
    unpack, player = (
        (ASSETS / "js" / "player" / name).read_text("utf-8") for name in ("unpack.mjs", "standalone.mjs")
    )
    return unpack + re.sub(r"^import .*$", "", player, flags=re.MULTILINE)


def _cost(run: PlotContext) -> Scene:
    """The whole curve shows faintly from the start, where the player opens and nothing has grown yet."""
    scene = cost(run)
    ahead = Line(range(len(run.frames)), column(run, "objective"), "cost", opacity=0.3, guide=True)
    return replace(scene, beneath=[*scene.beneath, ahead])


def handout_bytes(run: PlotContext) -> bytes:
    reel = Reel(live_plots(run.frame) | {"cost": replace(PLOTS["cost"], scene=_cost)}, Look(size=TYPE_SIZE))
    moments = [
        {
            # Until a contest is over, the run is still at the frame before it.
            "at": shown.frame.index - (shown.glimpse is not None),
            "caption": f"{caption(shown)}. {narration(shown)}",
            "seconds": seconds(shown),
            "cards": reel.cards(shown, whole_run=False),
        }
        for shown in run.moments
    ]
    document = {
        "title": run.settings.describe(),
        "config": CONFIG,
        "moments": moments,
        "whole": reel.cards(run, whole_run=True),
    }
    page = Template(files(__package__).joinpath("html_player.html").read_text("utf-8"))
    return page.substitute(
        # With no "<" left, no text in the data can close its script element.
        run=json.dumps(document, separators=(",", ":")).replace("<", "\\u003c"),
        parts=_zipped(json.dumps(reel.parts)),
        plotly=_plotly_js(),
        player=_player_script(),
    ).encode()
