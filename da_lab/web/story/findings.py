"""What each chapter of the tour finds in its finished run, in a sentence or two."""

from da_core import Frame
from da_lab.problems.bounds import DERIVED, quick_bound
from da_lab.problems.witsenhausen import count_levels, steps_a_side
from da_lab.scenes.context import PlotContext
from da_lab.scenes.phases.branches import diagram_of
from da_lab.scenes.phases.split_tree import splits
from da_lab.scenes.tour.annealing import annealed
from da_lab.scenes.tour.splitting import SEEDS, costs_by_method
from da_lab.scenes.tour.staircases import obvious_plans
from da_lab.simulation import best_linear_frame
from da_lab.text import rounded_down, significant


def _cooling_transitions(context: PlotContext) -> list[Frame]:
    """The frames at which a phase begins, without those of the quench."""
    return [frame for frame in context.frames if frame.transition and frame.temperature]


def puzzle(context: PlotContext) -> str:
    costs = " and ".join(significant(each.cost) for each in obvious_plans(context.problem).values())
    return f"The two obvious plans cost {costs}. What should the first controller do?"


def linear(context: PlotContext) -> str:
    return (
        f"The best line costs {significant(best_linear_frame(context.problem).cost)}. After a line, any "
        "value is possible, so the second controller cannot tell the noise from the number."
    )


def step(context: PlotContext) -> str:
    baselines = context.kind.baselines(context.problem)
    assert baselines is not None
    return (
        f"These two levels cost {significant(context.frames[0].cost)}, against the line's "
        f"{significant(baselines.linear)}. Their slight tilt shortens the pushes; Witsenhausen's own were "
        f"flat and further apart, and cost {significant(baselines.one_step)}."
    )


def spacing(context: PlotContext) -> str:
    return "Too close, and noise carries a number to the wrong level. Too far, and the pushes are long."


def benchmark(context: PlotContext) -> str:
    last = context.frame
    return (
        f"These {context.kind.structure(last)} cost {significant(last.cost)}, the lowest known to us. "
        f"(Papers count the levels on one side, with the middle one as a half: {steps_a_side(last.steps)}.)"
    )


def stuck(context: PlotContext) -> str:
    last, best = context.frame, annealed(context)
    ratio = f", at {last.cost / best.cost:.1f} times the cost that annealing reaches" if best else ""
    return (
        f"Descent stops with {context.kind.structure(last)}{ratio}. Starting a new level would raise the "
        "cost at first. Only a luckier start does better."
    )


def temperature(context: PlotContext) -> str:
    return (
        "Hot, the choice is nearly a coin toss. Cold, the cheaper model always wins, and the border is hard."
    )


def annealing(context: PlotContext) -> str:
    counts = (count_levels(frame.steps) for frame in (context.frames[0], *_cooling_transitions(context)))
    return (
        f"The levels go {' → '.join(map(str, counts))} as it cools, and shift to make "
        f"{count_levels(context.frame.steps)} at T = 0. The halves mirror each other, so the border at zero "
        "is never random."
    )


def cooling(context: PlotContext) -> str:
    return (
        "Each staircase leads until T is low enough to pay for the next. The run ends at "
        f"{context.frame.cost:.6f}, slow or fast: here T sets the order of the shapes, and the trying out "
        "finds them."
    )


def close(context: PlotContext) -> str:
    jump, diagram = _cooling_transitions(context)[0], diagram_of(context)
    crossing = f"The curves cross at T = {diagram.crossings[0].temperature:g}. " if diagram else ""
    return (
        f"{crossing}At T = {significant(jump.temperature)} the run tries a whole staircase, and keeps it. "
        "Such a sudden change is a phase transition."
    )


def hysteresis(context: PlotContext) -> str:
    if not (diagram := diagram_of(context)):
        return ""
    melts_at = diagram.branches[diagram.crossings[0].branches[1]].melts_at
    return (
        f"It holds up to T = {melts_at:g}. Melt it and cool again, and now the line holds: that is "
        "hysteresis. This is why a run must try out new shapes as it cools."
    )


def splitting(context: PlotContext) -> str:
    first = splits(context)[0]
    after = context.frames[first.before.index + 1].temperature
    return (
        f"The first split is predicted at T = {significant(first.predicted)}, and has happened by "
        f"{significant(after)}. The others follow, each when its own points say so."
    )


def sudden(context: PlotContext) -> str:
    return "That is why our method also tries out whole new shapes as it cools."


def earned(context: PlotContext) -> str:
    cooled, searched = costs_by_method(context).values()
    if min(cooled.size, searched.size) < SEEDS:
        return "Other runs are being solved, with the cooling and without."
    excess = searched.mean() / cooled.mean() - 1
    return (
        f"Without the cooling, the same search ends {abs(excess):.0%} {'higher' if excess > 0 else 'lower'} "
        f"on average. Its best run costs {significant(searched.min())}, and the worst with cooling "
        f"{significant(cooled.max())}."
    )


def side(context: PlotContext) -> str:
    push, error = (
        significant(term or 0) for term in (context.frame.control_cost, context.frame.estimation_cost)
    )
    return (
        f"With a side signal of size {context.problem.side_rms:g}, the pushes cost {push}, and the errors "
        f"{error}. More power makes the signal larger."
    )


def recap(context: PlotContext) -> str:
    return "Things to try in the lab:"


def bound(context: PlotContext) -> str:
    found = quick_bound(context.problem).result()
    return (
        f"With three numbers, no controller can cost less than {rounded_down(found.derived, 3)} ({DERIVED}; "
        f"published: {rounded_down(found.published, 2)}). We reach {significant(context.frame.cost)}. "
        "Where the best lies between those is unknown."
    )
