"""Plots of what is random in a frame: the local models, and the density of an observation."""

from dataclasses import replace

import numpy as np

from da_lab.scenes.catalogue import has_models, has_policy, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import structure_scene
from da_lab.scenes.scene import Axis, Image, Line, Mark, Note, Scene, area
from da_lab.shapes import curve, unbroken_stretches


@plot("models", "Local models", needs=has_models)
def models(context: PlotContext) -> Scene:
    return replace(structure_scene(context, context.leading, randomised=True), title="The local models")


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
