"""How long a figure takes once Matplotlib is warm, and how long the largest controller takes to score."""

import json
import resource
import time

from da_lab.blas import use_one_thread

use_one_thread()

import numpy as np

from da_lab.exports.export import Export
from da_lab.formats.controllers.leaderboard_json import SCHEMA
from da_lab.formats.reading import MAX_PIECES
from da_lab.scenes.context import PlotContext
from da_lab.scoring.builtin import score
from da_lab.settings import Settings


def main() -> None:
    settings = Settings.parse({})
    shown = PlotContext(settings, list(settings.frames()))
    Export(shown, "pdf").content()
    for kind, plot in (("pdf", "f1"), ("svg", "f1"), ("png", "f1"), ("pdf", "phases"), ("gif", None)):
        start = time.perf_counter()
        Export(shown, kind, plot).content()
        print(f"{plot or 'the run'} as {kind}: {time.perf_counter() - start:.2f} s")
    x = np.linspace(-40, 40, MAX_PIECES + 1)
    table = {"type": "points", "x": x.tolist(), "y": (x + np.sin(x)).tolist()}
    data, start = json.dumps({"schema": SCHEMA, "controller": table}).encode(), time.perf_counter()
    score(data, "large")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{MAX_PIECES:,} pieces: {time.perf_counter() - start:.1f} s; the process peaked at {peak:.0f} MB")


if __name__ == "__main__":
    main()
