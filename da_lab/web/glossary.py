"""A short definition of each symbol and term. assets/js/page/glossary.mjs shows them in a tooltip."""

import json
import re
from typing import Any

from dash import html

from da_lab.web.components import attributes

# Each term has its heading, a pattern that finds it in text without subscripts, and its definition.
TERMS = (
    ("x₀", "x0", "The random starting state, which the first controller sees exactly."),
    ("u₁, the push", "u1|[Pp]ush(es|ing|ed)?", "What the first controller adds to x₀. It costs k²u₁²."),
    ("x₁", "x1", "The state after the push: x₀ + u₁."),
    ("Mapping", "[Mm]appings?", "A controller's rule, which gives its output for each input."),
    ("f₁", "f1", "The first controller's mapping: x₁ = f₁(x₀)."),
    ("w", "w2?|[Nn]oise", "Gaussian noise of variance 1, added to whatever is sent."),
    ("y", "y[12]?", "What the estimator receives: x₁ plus noise. With a side channel, y₂ is u₂ plus noise."),
    (
        "g₂",
        r"g2|g\(y\)",
        "The estimator, which guesses x₁ from y. With a side channel, it is the side signal instead.",
    ),
    ("u₂", "u2|[Ss]ide (signal|channel)", "A second message from the first controller, on a noisy channel."),
    ("g₃", "g3", "The estimator when there is a side channel. It reads y₁ and y₂."),
    ("x₂, the error", "x2|error", "What is left of x₁ once its estimate is subtracted. It costs x₂²."),
    ("J, the cost", "J|[Cc]ost", "The expected cost: for the built-in problems, of the push and the error."),
    ("Exact cost", "Exact cost", "That of the final mappings, from a separate and finer calculation."),
    (
        "After cooling",
        "After cooling",
        "The cost of the mappings at the last temperature, before the quench.",
    ),
    ("k", "k", "The price of pushing."),
    ("σ", "σ", "The standard deviation of x₀."),
    ("λ", "λP?", "The price of the side signal's power P = E[u₂²]. With a target, it is the price implied."),
    ("RMS", "RMS", "The root of the side signal's power."),
    (
        "T, the temperature",
        "T|[Tt]emperature",
        "How random the choice of local model may be. It is the price of information.",
    ),
    ("Annealing", "[Aa]nnealing", "Lowering T slowly, so that a random mapping takes shape and hardens."),
    ("Cooling rate", "[Cc]ooling rate", "The factor by which T falls from one frame to the next."),
    ("I", "I|information", "How much the choice of local model says about its input, in nats."),
    (
        "F*, the free energy",
        r"F\*|free energy",
        "J + T·I: what annealing lowers, and what states compete by.",
    ),
    ("H, the entropy", "H|[Ee]ntropy", "How random the choice of local model is, given its input."),
    ("Nat", "nats", "The unit of information when logarithms are natural: 1.44 bits."),
    (
        "Local model",
        "([Ll]ocal )?models?",
        "One of the simple pieces, such as lines, that a mapping is made of.",
    ),
    (
        "Steps",
        "[Ss]teps?",
        "The literature's count: the levels on one side of the origin. One that lies across it is a half.",
    ),
    (
        "Level",
        "[Ll]evels?",
        "One piece of a staircase. Levels are counted across the whole graph, within 5σ.",
    ),
    (
        "Branch",
        "branch(es)?|structure",
        "One structure, such as 6 levels, followed through T without trials.",
    ),
    ("Crossing", "cross(ing)?", "The temperature at which another branch becomes the lowest."),
    ("Gradual", "[Gg]radual(ly)?", "A level grows in from the tail, with no temperature of its own."),
    ("Melting", "[Mm]elt(s|ed)?", "Heated far enough, a structure collapses into a simpler one."),
    (
        "Transition",
        "[Tt]ransitions?|[Pp]hases?",
        "A change in the mapping's structure. A phase lies between two.",
    ),
    ("Trial", "[Tt]rials?", "An altered copy of the mapping, which takes its place if its F* is lower."),
    ("Hysteresis", "[Hh]ysteresis", "Which structure a state has depends on where it has been."),
    ("Quench", "quench(ed)?", "The last stage of a run, at T = 0, in which nothing is random."),
    ("Frame", "frame", "The solver's state at one temperature, or at one stage of the quench."),
    ("Descent", "[Dd]escent", "Going only downhill from a random guess, with no temperature and no trials."),
    ("Perturbation", "perturbation", "The paper's recipe: cool, and try only slightly nudged copies."),
    ("Search", "search", "Trial moves at T = 0, with no cooling."),
    ("Seed", "[Ss]eeds?", "Fixes the random numbers. Equal settings and an equal seed give an equal run."),
    (
        "Linear",
        "[Ll]inear|best line",
        "The best mappings that are straight lines. A gain is what is saved on them.",
    ),
    ("Witsenhausen's ±σ", "±σ", "His own mapping: two flat levels. Moved and sloped, two levels cost less."),
    ("Lower bound", "[Ll]ower bound", "A cost that no controller can beat, by proof."),
    ("Density", "density", "How likely each value is."),
    ("Chord", "chord", "The straight line between the two ends of a step."),
)


def new_terms(text: str, earlier: str = "") -> dict[str, tuple[int, int]]:
    """The span of the first use of each term that is in `text` but not in `earlier`, by its heading."""
    patterns = {name: re.compile(rf"(?<![\w'])(?:{pattern})(?!\w)") for name, pattern, _ in TERMS}
    matches = {name: each.search(text) for name, each in patterns.items() if not each.search(earlier)}
    return {name: match.span() for name, match in matches.items() if match}


def mark_terms(text: str, earlier: str = "") -> list[Any]:
    """The text with each of its `new_terms` marked, so that it gets a tooltip."""
    display, parts, position = text.replace(" = ", "\xa0=\xa0"), list[Any](), 0
    for start, end in sorted(new_terms(text, earlier).values()):
        if start >= position:
            parts += [display[position:start], html.Span(display[start:end], className="term")]
            position = end
    return [*parts, display[position:]] if text else []


def layout() -> html.Div:
    return html.Div(id="definitions", role="tooltip", hidden=True, **attributes(data_terms=json.dumps(TERMS)))
