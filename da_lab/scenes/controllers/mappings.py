"""The plot of one controller: its output against what it observes. Also the plots that a run offers."""

from dataclasses import replace
from functools import partial

import numpy as np

from da_core import Frame, InputError, SampledMapping
from da_lab.problems.kind import MAX_MAPPINGS, Role
from da_lab.scenes.catalogue import CELLS, PLOTS, Plot
from da_lab.scenes.context import PlotContext, cached_per_frame
from da_lab.scenes.controllers.association import bands, density_backdrop, shaded_lines
from da_lab.scenes.controllers.cell_geometry import borders, visibility
from da_lab.scenes.controllers.cells import cells
from da_lab.scenes.controllers.codes import output_pair
from da_lab.scenes.controllers.ranges import can_share_scale, controller_ranges, current_phase
from da_lab.scenes.scene import Axis, Dots, Image, Line, Mark, Scene, guide, hull
from da_lab.shapes import (
    Array,
    Range,
    count_models,
    extended_curve,
    has_cells,
    has_mass,
    only,
    partitions,
    senders,
)
from da_lab.text import signature

# No plot has this name, but `--plot` takes it for the CSV of a run's history.
HISTORY = "history"
# The first controller's line is wider, since it is the subject of the whole page.
FIRST_LINE_WIDTH = 1.35
# An axis that grows to show a level reaches this multiple of the level.
LEVEL_HEADROOM = 1.04
# An image is opaque where the observation's `visibility` is above this.
OPAQUE_VISIBILITY = 0.4


@cached_per_frame
def _drawn_range(frame: Frame, controller: int) -> Range:
    heights = extended_curve(frame, frame.mappings[controller].name)[1]
    return LEVEL_HEADROOM * float(np.nanmin(heights)), LEVEL_HEADROOM * float(np.nanmax(heights))


def _losing_trials(context: PlotContext, name: str) -> list[Mark]:
    """The curves of the trials that lost, which show only in the first moment of their contest."""
    contest = (context.held or context.run_frame).contest
    losers = contest.trials[1:] if contest and context.contest_step == 0 else ()
    return [
        Line(
            *extended_curve(trial, name),
            "side",
            label="" if rank else "trials that lost",
            width=0.7,
            opacity=0.6,
        )
        for rank, trial in enumerate(losers)
        if name in (each.name for each in trial.mappings)
    ]


def _image(frame: Frame, controller: int, role: Role, scale: Range, bar: str) -> list[Mark]:
    sampled = frame.mappings[controller]
    opacity = (visibility(sampled) / OPAQUE_VISIBILITY).clip(max=1) if role.fades else None
    image = Image(sampled.axes[0], sampled.axes[1], sampled.values, scale, bar=bar, opacity=opacity)
    lines = (
        [Line(*borders(frame, controller), "card", width=0.4, guide=True)] if count_models(sampled) else []
    )
    return [image, *lines]


def _faded(line: Line, sampled: SampledMapping) -> tuple[Line, list[Mark]]:
    """The curve where its observation has mass; and a faint line of all of it, if that is more."""
    massless = np.interp(line.x, sampled.axes[0], has_mass(sampled)) == 0
    if not massless.any():
        return line, []
    return replace(line, y=only(line.y, ~massless)), [replace(line, width=0.6, opacity=0.3)]


def mapping(context: PlotContext, controller: int) -> Scene:
    """A controller of one input as a curve, or of two as a heat map. Each input takes its likeliest model."""
    frame, sampled = context.frame, context.frame.mappings[controller]
    role = context.kind.role(context.problem, frame, controller)
    x_range, y_range, *scale = role.ranges or controller_ranges(context, controller)
    inputs, output = (
        list(map(context.label_of, sampled.inputs)),
        context.kind.output_label(context.problem, sampled),
    )
    if scale:
        marks = _image(frame, controller, role, scale[0], output)
        if role.sent:
            # The second set of dots covers the outlines where neighbours overlap.
            outlined = Dots(*role.sent, "sent", label="sent $(x_1, u_2)$", size=0.7, outline="outline")
            marks += [outlined, Dots(*role.sent, "sent", size=0.5)]
        # The noise is the same on both channels, so the nearest point sent should look the nearest.
        equal_scale = bool(role.sent) or (has_cells(frame) and can_share_scale(x_range, y_range))
        axes = Axis(inputs[0], x_range), Axis(inputs[1], y_range)
        return Scene(role.title, *axes, marks, equal_scale=equal_scale)
    if controller < len(senders(frame)):
        y_range = hull([y_range, *(_drawn_range(each, controller) for each in current_phase(context))])
    line = Line(
        *extended_curve(frame, sampled.name), role.colour, width=1 if controller else FIRST_LINE_WIDTH
    )
    line, faint = _faded(line, sampled) if role.fades else (line, [])
    diagonal = [] if role.diagonal is None else [guide(x_range, x_range, label=role.diagonal)]
    return Scene(
        role.title,
        Axis(inputs[0], x_range, halvable=True),
        Axis(output, y_range, halvable=role.diagonal is not None),
        # In a legend, the sample of the line would look like one more step.
        [replace(line, label=context.label_of(sampled.name), listed=False) if role.diagonal else line],
        [*diagonal, *faint, *_losing_trials(context, sampled.name)],
    )


def _models_along(line: Line, sampled: SampledMapping, exact: bool) -> tuple[Array, Array, Array]:
    """x, and each local model's output and probability there, wherever `line` draws the likeliest model."""
    assert sampled.models is not None and sampled.association is not None
    x, models, association = sampled.axes[0], sampled.models, sampled.association
    if not exact:
        return x, models, association * has_mass(sampled)
    # An exact curve goes on beyond the samples, and its models are straight.
    longer = np.r_[line.x[0], x, line.x[-1]]
    slopes = (models[:, -1:] - models[:, :1]) / (x[-1] - x[0])
    return longer, models[:, :1] + slopes * (longer - x[0]), np.pad(association, ((0, 0), (1, 1)), "edge")


def randomised_mapping(context: PlotContext, controller: int) -> Scene:
    """As `mapping`, over the density of the input. While T > 0, it draws each model by its probability."""
    scene, frame = mapping(context, controller), context.frame
    sampled, line, y_range = frame.mappings[controller], scene.marks[0], scene.y.range
    if not (isinstance(line, Line) and y_range):
        return scene
    scene = replace(scene, beneath=[*scene.beneath, density_backdrop(sampled, y_range)])
    if frame.temperature and count_models(sampled):
        models = _models_along(line, sampled, exact=frame.policy is not None)
        band = bands(*models, y_range, line.colour)
        scene = replace(scene, marks=shaded_lines(line, *models), beneath=[*scene.beneath, band])
    return scene


def _live_mapping(context: PlotContext, controller: int) -> Scene:
    """Only Live's main card has room for a key, and the others are read in the same way."""
    scene = randomised_mapping(context, controller)
    is_main = not (controller or has_cells(context.frame) or output_pair(context.frame))
    return scene if is_main else scene.without_key()


def is_cell_partition(sampled: SampledMapping) -> bool:
    """Whether the mapping is randomised and has two inputs, so that its local models form cells."""
    return len(sampled.axes) == 2 and sampled.models is not None


def structure_scene(context: PlotContext, controller: int, randomised: bool = False) -> Scene:
    """The scene that best shows a controller's structure: its cells if it has any, or else its mapping."""
    if is_cell_partition(context.frame.mappings[controller]):
        return cells(context, controller)
    return (randomised_mapping if randomised else mapping)(context, controller)


def numbered_plot_name(controller: int) -> str:
    """The name of a controller's plot by its index, for a page that cannot know the controller's name."""
    return f"mapping-{controller + 1}"


def _has_shared_cells(frame: Frame) -> bool:
    """Whether several outputs share the cells, which then say more than any one output's plot does."""
    return has_cells(frame) and len(partitions(frame)[0]) > 1


def _has_card(frame: Frame, controller: int) -> bool:
    """Whether the page shows this controller. Beside shared cells, each other pair of inputs shows once."""
    if controller >= len(frame.mappings):
        return False
    inputs = frame.mappings[controller].inputs
    if len(inputs) == 1 or not _has_shared_cells(frame):
        return True
    is_first = all(each.inputs != inputs for each in frame.mappings[:controller])
    return is_first and controller not in partitions(frame)[0]


for _controller in range(MAX_MAPPINGS):
    PLOTS[numbered_plot_name(_controller)] = Plot(
        f"Controller {_controller + 1}",
        partial(_live_mapping, controller=_controller),
        needs=partial(_has_card, controller=_controller),
        exported=False,
    )


def mapping_plots(frame: Frame) -> dict[str, int]:
    """Each controller's index by its plot's name: its own name, with "-mapping" added if that is taken."""
    names = [each.name for each in frame.mappings]
    return {f"{name}-mapping" if name in (*PLOTS, HISTORY) else name: i for i, name in enumerate(names)}


def offered_plots(frame: Frame) -> dict[str, Plot]:
    """The plots that can be exported from a run with such a frame, the main one first."""
    mappings = {
        name: Plot(signature(frame.mappings[controller]), partial(mapping, controller=controller))
        for name, controller in mapping_plots(frame).items()
    }
    others = {name: each for name, each in PLOTS.items() if each.exported and each.needs(frame)}
    return ({CELLS: PLOTS[CELLS]} if _has_shared_cells(frame) else {}) | mappings | others


def plot_titles(context: PlotContext) -> dict[str, str]:
    """The Export menu's text for each offered plot. A controller's is in the words of its problem file."""
    frame = context.frame
    return {name: each.title for name, each in offered_plots(frame).items()} | {
        name: context.kind.list_entry(context.problem, frame.mappings[controller])
        for name, controller in mapping_plots(frame).items()
    }


def named_plot(name: str, frame: Frame) -> Plot:
    """The offered plot called `name`. Raises `InputError` if there is none."""
    if name not in (plots := offered_plots(frame)):
        raise InputError(f"plot must be one of {', '.join(plots)}, not {name!r:.40}.")
    return plots[name]
