"""Every plot that a run offers, through both renderers. Plotly checks each property of a `go.Figure`."""

import re
import warnings

import pytest

from da_lab.exports.export import Export
from da_lab.figures.paper import canvas
from da_lab.figures.plotly_standalone import standalone_figure
from da_lab.figures.style import PLAIN
from da_lab.figures.with_matplotlib import draw
from da_lab.problems import SHIPPED
from da_lab.runs.study import outcome
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import offered_plots
from da_lab.settings import Settings

# Studies are slow, so only these kinds get any, and two for each plot. The others are drawn without.
STUDIED = ("witsenhausen", "quantiser")


@pytest.mark.slow
@pytest.mark.parametrize("kind", SHIPPED, ids=lambda kind: kind.name)
def test_each_plot_is_drawn_by_both_renderers(kind, frames_of):
    given = {"problem": kind.name, "cooling": 0.1, "method": "perturbation"}
    context = PlotContext(Settings.parse(given), frames_of(given))
    for name in offered_plots(context.frame):
        export = Export(context, "png", name)
        studies = export.studies[:2] if kind.name in STUDIED else ()
        picture = export.with_outcomes({study: outcome(study) for study in studies}).picture()
        with warnings.catch_warnings(action="error"), canvas("column") as paper:
            draw(paper, picture)
            assert not paper.choose_fonts(pytest.fail), f"{name} needs a font that not everyone has"
            paper.set_dpi(50)
            paper.canvas.draw()
        figure = standalone_figure(picture, PLAIN)
        assert figure.data and any(axes.has_data() or axes.texts for axes in paper.axes), name
        # Plotly 6 refuses a hexadecimal colour with an opacity, which later versions take.
        assert not re.search(r'"#[0-9a-f]{8}"', figure.to_json()), name
