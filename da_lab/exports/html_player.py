"""The annealing as one HTML file with a player, which works offline.

The file holds the page's own figures and plotly.js. Both are gzipped, which more than halves its size.
"""

import base64
import gzip
import json
import re
from dataclasses import replace
from functools import cache
from importlib.resources import files
from string import Template

from da_lab.figures.packing import FigurePacker
from da_lab.figures.with_plotly import CONFIG, Appearance
from da_lab.paths import ASSETS
from da_lab.scenes.captions import caption, narration
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.live import live_plots
from da_lab.scenes.costs.histories import column, cost
from da_lab.scenes.pacing import seconds
from da_lab.scenes.scene import Line, Scene

FONT_SIZE = 16


def _gzip_base64(text: str) -> str:
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


@cache
def _plotly_js() -> str:
    from plotly.offline import get_plotlyjs  # Imported late, since it would slow every other export.

    return _gzip_base64(get_plotlyjs())


def _player_script() -> str:
    """The player's two modules as one, since a single file has nowhere to import from."""
    unpack, player = (
        (ASSETS / "js" / "player" / name).read_text("utf-8") for name in ("unpack.mjs", "standalone.mjs")
    )
    return unpack + re.sub(r"^import .*$", "", player, flags=re.MULTILINE)


def _cost_with_preview(context: PlotContext) -> Scene:
    """The cost plot with its whole curve drawn faintly, since the player opens before any of it has grown."""
    scene = cost(context)
    whole_curve = Line(
        range(len(context.frames)), column(context, "objective"), "cost", opacity=0.3, guide=True
    )
    return replace(scene, beneath=[*scene.beneath, whole_curve])


def html_player_bytes(context: PlotContext) -> bytes:
    packer = FigurePacker(
        live_plots(context.frame) | {"cost": replace(PLOTS["cost"], scene=_cost_with_preview)},
        Appearance(size=FONT_SIZE),
    )
    timeline = [
        {
            # During a lead-in, the run is still at the frame before.
            "frameIndex": step.frame.index - (step.contest_step is not None),
            "status": f"{caption(step)}. {narration(step)}",
            "seconds": seconds(step),
            "figures": packer.figures(step, whole_run=False),
        }
        for step in context.moments
    ]
    document = {
        "title": context.settings.describe(),
        "config": CONFIG,
        "timeline": timeline,
        "runFigures": packer.figures(context, whole_run=True),
    }
    template = Template(files(__package__).joinpath("html_player.html").read_text("utf-8"))
    return template.substitute(
        # With no "<" left, no text in the data can close its script element.
        run=json.dumps(document, separators=(",", ":")).replace("<", "\\u003c"),
        parts=_gzip_base64(json.dumps(packer.parts)),
        plotly=_plotly_js(),
        player=_player_script(),
    ).encode()
