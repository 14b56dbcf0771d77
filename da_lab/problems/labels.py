"""A problem file's `LABELS`: the words that plots show in place of the names of its quantities.

A mistake in them is a warning and not an error, since a file from release 0.1.0 may use that name for
something else, and must still load.
"""

import logging
from collections.abc import Mapping
from difflib import get_close_matches

from da_core import ControlProblem
from da_lab.formats.runs.validation import MAX_LABEL_LENGTH, MAX_LABELS
from da_lab.text import printable

log = logging.getLogger(__name__)


def quantities_of(problem: ControlProblem) -> list[str]:
    """The names of the problem's inputs, signals and outputs."""
    outputs = ([each.name] if isinstance(each.name, str) else each.name for each in problem.controllers)
    inputs = (name for key in problem.inputs for name in (key if isinstance(key, tuple) else [key]))
    return [*inputs, *problem.signals, *(name for names in outputs for name in names)]


def _fault(name: object, words: object) -> str:
    """Why an entry cannot be used; "" if it can."""
    if not (isinstance(name, str) and name.isidentifier()):
        return "its key is not the name of a quantity"
    if not (isinstance(words, str) and printable(words).strip()):
        return f"a label must be some text, not {words!r:.40}"
    return f"a label may have at most {MAX_LABEL_LENGTH} characters" if len(words) > MAX_LABEL_LENGTH else ""


def checked_labels(given: object, problem: ControlProblem, source: str) -> dict[str, str]:
    """The usable entries of `LABELS`, with a warning about each of the others.

    Args:
        given: The file's `LABELS`.
        problem: The problem at its default parameters. The label of a name that it lacks is kept, since
            other parameters may bring that name.
        source: The name of the file.
    """
    if not isinstance(given, Mapping) or len(given) > MAX_LABELS:
        log.warning(
            f"{source}: LABELS was ignored. To label the plots, it must be a dictionary of up to "
            f'{MAX_LABELS} texts by name, such as {{"x0": "stock"}}, not {given!r:.40}.'
        )
        return {}
    labels, quantities = {}, quantities_of(problem)
    for name, words in given.items():
        if fault := _fault(name, words):
            log.warning(f"{source}: LABELS[{name!r:.40}] was ignored, since {fault}.")
            continue
        if name not in quantities:
            near = get_close_matches(name, quantities, n=1)
            advice = f"Did you mean {near[0]}?" if near else f"Those are {', '.join(quantities)}."
            log.warning(f"{source}: LABELS has {name!r:.40}, which is no input, signal or output. {advice}")
        labels[name] = " ".join(printable(words).split())
    return labels
