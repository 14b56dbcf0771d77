"""The words about a frame: a figure's caption, the status line, and the narration of a transition."""

import re

from da_core import METHODS, Contest, Frame
from da_lab.problems.kind import Rows
from da_lab.scenes.context import PlotContext
from da_lab.shapes import last_annealing_frame
from da_lab.text import significant

# The solver's own quadrature is good to about this many digits of a cost or a free energy.
ROUGH_DIGITS = 4


def caption(context: PlotContext) -> str:
    """The frame's temperature, structure and cost, in one line."""
    frame, kind = context.frame, context.kind
    exact = "exact " if frame.result and kind.has_policy else ""
    return f"T = {frame.temperature:.3g}, {kind.structure(frame)}, {exact}J = {kind.cost(frame)}"


def readings(context: PlotContext) -> Rows:
    """The rows of the page's status line."""
    frame, method = context.frame, context.settings.method
    cost, *more = context.kind.readings(context.problem, frame)
    cooled = last_annealing_frame(context.frames) if frame.result else None
    return [
        ("T", significant(frame.temperature)),
        cost,
        *([("After cooling", context.kind.cost_after_cooling(context.problem, cooled))] if cooled else []),
        *more,
        *([("Method", method)] if method != METHODS[0] else []),
    ]


def change(context: PlotContext) -> str:
    """How the structure changed at the transition that led to the frame, such as "4 levels → 6 levels"."""
    before, after = context.frames[max(context.frame.index - 1, 0)], context.frame
    old, new = map(context.kind.structure, (before, after))
    return f"{new}, rearranged" if old == new else f"{old} → {new}"


def _written_free_energy(frame: Frame) -> str:
    return significant(frame.constrained_free_energy or 0.0, ROUGH_DIGITS)


def free_energy(frame: Frame) -> str:
    return f"F* = {_written_free_energy(frame)}"


def margin(contest: Contest, trial: Frame) -> float:
    """How far a trial's F* ended above the incumbent's. Much of the quadrature's error cancels in this."""
    return (trial.constrained_free_energy or 0.0) - (contest.holder.constrained_free_energy or 0.0)


def written_gap(value: float) -> str:
    """The size of a difference in two digits; or in one, if it lies in the last digits that are known."""
    size = abs(value)
    return significant(size, 2) if size >= 1e-4 else f"{size:.0e}".replace("e-0", "e-") if size else "0"


def _contest_sentence(context: PlotContext, contest: Contest) -> str:
    winner, *losers = contest.trials
    if context.contest_step:
        step = f"{context.contest_step} of {len(contest.path)}"
        return f"The winner, {winner.cause}, relaxes into its shape ({step}): {free_energy(context.frame)}."
    best, *others = (_written_free_energy(trial) for trial in (winner, *losers))
    rest = f"; the others, {', '.join(others)}" if others else ""
    return f"Trials challenge {free_energy(contest.holder)}. This one will reach {best}{rest}."


def cause(context: PlotContext, frame: Frame) -> str:
    """`frame.cause`, with labels in place of the names of the outputs that begin each of its clauses."""
    labels = context.kind.quantity_labels(context.problem)
    names = "|".join(re.escape(each.name) for each in frame.mappings if each.name in labels)

    def in_words(match: re.Match[str]) -> str:
        wholes = (labels[name].partition(", ")[0] for name in match[0].split(" and "))
        return " and ".join(f"the {words}" for words in dict.fromkeys(wholes))

    subject = rf"(?:^|(?<=, and ))(?:{names})(?: and (?:{names}))*(?= )"
    return re.sub(subject, in_words, frame.cause) if names else frame.cause


def _transition_sentence(context: PlotContext) -> str:
    frame = context.frame
    if not frame.contest:
        return f"{cause(context, frame)}."
    gain = -margin(frame.contest, frame.contest.trials[0])
    measure = "F*" if frame.temperature else "the cost"
    if not gain:
        return f"{cause(context, frame)}, which left {measure} as it was."
    direction = "lowered" if gain > 0 else "raised"
    return f"{cause(context, frame)}, which {direction} {measure} by {written_gap(gain)}."


def held_sentence(context: PlotContext, tried: bool) -> str:
    """A sentence on a state held at one temperature. `tried` says whether trial moves competed."""
    frame = context.frame
    if frame.transition:
        happened = _transition_sentence(context)
    else:
        happened = "no trial beat it." if tried else "it relaxed, and kept its structure."
    return f"Held at T = {significant(frame.temperature)}, {free_energy(frame)}: {happened}"


def narration(context: PlotContext) -> str:
    """A sentence on what the solver is doing at the moment on show."""
    frame, contest = context.frame, (context.held or context.run_frame).contest
    if contest and context.contest_step is not None:
        return _contest_sentence(context, contest)
    if frame.result and frame.result.status in ("flat", "unmet"):
        return frame.result.message
    descending = context.settings.method == "descent" and not frame.result
    if descending and not frame.index:
        return "The random guess, before any descent."
    if frame.transition and not (frame.result or descending or context.is_sudden):
        return f"A gradual change, {change(context)}: {cause(context, frame)}. It touches few samples so far."
    if frame.transition and not frame.result:
        what = "On the way down" if descending else "A phase transition"
        return f"{what}, {change(context)}: {_transition_sentence(context)}"
    if descending:
        return "Descent from a random guess: downhill only, with no temperature and no trials."
    return context.kind.narration(context.problem, frame)
