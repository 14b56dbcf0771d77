"""Plots of what is random in a frame: the local models, and the density of an observation."""

from dataclasses import replace

import numpy as np

from da_core import SampledMapping
from da_lab.scenes.catalogue import has_models, has_policy, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import structure_scene
from da_lab.scenes.scene import Axis, Image, Line, Mark, Note, Scene, area
from da_lab.shapes import MIN_DRAWN_PROBABILITY, curve, unbroken_stretches

# A line has only one opacity, so each local model's line is cut into pieces of this many shades.
SHADES = 8
# The source's density takes this share of the height under the local models.
DENSITY_HEIGHT = 0.2


def _shaded_models(sampled: SampledMapping) -> list[Mark]:
    """The line of each local model, whose opacity follows its association probability."""
    if sampled.models is None or sampled.association is None:
        return []
    x, outputs, association = sampled.axes[0], sampled.models, sampled.association
    model, left = np.nonzero(np.minimum(association[:, 1:], association[:, :-1]) >= MIN_DRAWN_PROBABILITY)
    probability = (association[model, left] + association[model, left + 1]) / 2
    shades = (SHADES * probability).astype(int).clip(max=SHADES - 1)
    marks: list[Mark] = []
    for shade in np.unique(shades).tolist():
        rows, starts = model[shades == shade], left[shades == shade]
        # Segments that touch are joined, since Plotly leaves out any that is shorter than a pixel.
        last = np.append((np.diff(rows) != 0) | (np.diff(starts) != 1), True)
        kept, gap = np.column_stack([np.ones_like(last), last, last]), np.full(rows.size, np.nan, np.float32)
        xs = np.column_stack([x[starts], x[starts + 1], gap])[kept]
        ys = np.column_stack([outputs[rows, starts], outputs[rows, starts + 1], gap])[kept]
        marks.append(Line(xs, ys, "side", opacity=(shade + 0.8) / SHADES, width=3.6, guide=True))
    return marks


@plot("models", "Local models", needs=has_models)
def models(context: PlotContext) -> Scene:
    sampled = context.frame.mappings[context.leading]
    title = "Local models: the likelier, the stronger"
    scene = replace(structure_scene(context, context.leading), title=title)
    if len(sampled.axes) == 2:
        return scene
    assert scene.y.range is not None
    low, high = scene.y.range
    heights = low + DENSITY_HEIGHT * (high - low) * sampled.density / (sampled.density.max() or 1)
    label = f"density of {context.label_of(sampled.inputs[0])}"
    source = area(sampled.axes[0], heights, low, "reference", label=label, opacity=0.3)
    return replace(scene, beneath=[source, *_shaded_models(sampled)])


@plot("density", "Density at the last controller")
def density(context: PlotContext) -> Scene:
    controller = len(context.frame.mappings) - 1 if context.chosen is None else context.chosen
    sampled, scene = context.frame.mappings[controller], structure_scene(context, controller)
    title, height = context.kind.density_plot(sampled)
    x, values = sampled.axes[0], sampled.density
    if len(sampled.axes) == 2:
        highest = float(values.max()) or 1.0
        image = Image(x, sampled.axes[1], values, (0, highest), colours=("card", "estimator"), bar="density")
        return Scene(title, scene.x, scene.y, [image], equal_scale=scene.equal_scale)
    line, fill = Line(x, values, "estimator"), area(x, values, 0, "estimator", opacity=0.45)
    return Scene(title, scene.x, Axis("density", (0, height)), [line], [fill])


@plot("deviation", "One step's deviation", needs=has_policy)
def deviation(context: PlotContext) -> Scene:
    """The first step to the right of the origin, less the chord between its ends: the paper's Figure 3b."""
    every = unbroken_stretches(*curve(context.frame, "f1"))
    x, y = next((step for step in every if step[0][0] >= 0), every[-1])
    marks: list[Mark] = [Line(x, y - np.interp(x, x[[0, -1]], y[[0, -1]]), "f1")]
    if straight := x.size < 3:
        marks.append(Note([x.mean()], [0.5], "muted", text="straight until the quench", align="center"))
    axis = Axis("$f_1$ less its chord", (-1, 1) if straight else None)
    return Scene("One step, less a straight line", Axis("$x_0$", (x[0], x[-1])), axis, marks)
