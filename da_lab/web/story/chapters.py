"""The chapters of the tour. Each is one entry of `CHAPTERS`, and has one idea.

A chapter brings in at most two of the glossary's terms. Its text has no numbers; those of its finding come
from the run. tests/web/test_story.py checks that, and each claim against the runs.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from da_lab.scenes.context import PlotContext
from da_lab.scenes.scene import Mark
from da_lab.scenes.tour import bound
from da_lab.scenes.tour.annealing import choice_layers
from da_lab.scenes.tour.staircases import MAX_GAP, MIN_GAP, gap_layers
from da_lab.web.story import findings

# Some fields of an `Action` of assets/js/state.mjs, or else {"hold": temperature} for the thermometer.
Action = Mapping[str, Any]
PLAY: Action = {"replay": True}
RESULT: Action = {"frame": "last"}
START: Action = {"frame": 0}
STAY: Action = {}
# The glossary explains these words too, but a newcomer knows them already.
EVERYDAY_WORDS = "noise cost best line"
BENCHMARK = {"k": 0.2}
CLUSTERS = {"problem": "clusters", "cooling": 0.92}


class Question(NamedTuple):
    """A prediction that the reader makes before the chapter's own figures are shown.

    Attributes:
        correct: The index of the correct one among the `answers`.
        figures: The plots that are shown meanwhile, none of which may give the answer away.
        reveal: The action that goes with the answer.
        title: The chapter's title meanwhile, if its own would give the answer away.
    """

    text: str
    answers: tuple[str, ...]
    correct: int
    figures: tuple[str, ...]
    reveal: Action
    title: str = ""


class Dial(NamedTuple):
    """A slider whose value is drawn over the chapter's figures.

    Attributes:
        label: The slider's label, with `{}` for its value.
        ends: The values at the left and the right end, by their names. The scale between them is logarithmic.
        layers: The marks that a value adds to each figure.
    """

    label: str
    ends: Mapping[str, float]
    start: float
    layers: Callable[[PlotContext, float], list[list[Mark]]]


class Chapter(NamedTuple):
    """One chapter: a few sentences, one or two figures of a run, and at most one control.

    Attributes:
        figures: The names of its plots in `da_lab/scenes/tour/`, without their prefix. The main one is first.
        finding: Describes the finished run, or the run of any of the `buttons`.
        settings: The run's settings, by their URL names.
        view: The view of the full lab that shows the same thing.
        start: The action with which the chapter opens its run.
        buttons: Actions by their labels. Their settings override the chapter's, unless they end the tour.
        player: Whether the player's bar is shown.
    """

    title: str
    text: str
    figures: tuple[str, ...]
    finding: Callable[[PlotContext], str]
    settings: Mapping[str, Any] = BENCHMARK
    view: str = "live"
    start: Action = RESULT
    question: Question | None = None
    dial: Dial | None = None
    buttons: Mapping[str, Action] = {}
    player: bool = False


# The keys are the chapters' names in a URL.
CHAPTERS = {
    "puzzle": Chapter(
        "The puzzle",
        "Two controllers share one bill, and want to bring a random number to zero. They can agree on a "
        "plan, but cannot talk. The first pays for every push. The second acts for free, but sees through "
        "noise, so it leaves an error.",
        ("system", "plans"),
        findings.puzzle,
        view="lessons",
    ),
    "linear": Chapter(
        "A straight line",
        "A plan is a mapping: for each number, it says where to push it. The textbook answer is a straight "
        "line, somewhere between the two obvious plans.",
        ("best-line", "line-flow"),
        findings.linear,
        view="lessons",
        question=Question(
            "How much will the best line save on those plans?",
            ("About half", "Almost nothing"),
            1,
            ("lines",),
            STAY,
        ),
    ),
    "step": Chapter(
        "Two levels",
        "Witsenhausen, who posed the puzzle, thought of pushing every number to one of two levels, far "
        "apart. The second controller then only has to tell which one it was, and can throw the noise away.",
        ("two-levels", "two-level-flow"),
        findings.step,
        view="lessons",
        start=START,
    ),
    "spacing": Chapter(
        "More levels",
        "Two levels need long pushes. A staircase has more levels, so that one is always near. But the "
        "second controller must still tell them apart, through the same noise.",
        ("chosen-gap", "gap-costs"),
        findings.spacing,
        view="challenge",
        question=Question(
            "The noise is about 1. Which gap costs least?", ("2", "6", "12"), 1, ("gap",), STAY
        ),
        dial=Dial("Gap {}", {"narrow": MIN_GAP, "wide": MAX_GAP}, 6, gap_layers),
    ),
    "benchmark": Chapter(
        "Why a staircase wins",
        "A good staircase does both jobs. Its levels are close enough that pushes are short, and far enough "
        "apart that noise rarely hides which one was meant. The outer levels serve rare numbers.",
        ("staircase", "bills"),
        findings.benchmark,
        view="lessons",
    ),
    "stuck": Chapter(
        "Why descent sticks",
        "How is a good staircase found? Our method is annealing, but first try the usual way, descent: start "
        "anywhere, and keep making small changes that lower the cost. For a harder test, the numbers are now "
        "spread twice as wide.",
        ("descent", "descent-cost"),
        findings.stuck,
        {"k": 0.2, "sigma": 10, "method": "descent", "seed": 1},
        start=START,
        question=Question(
            "This start has too few levels. Will descent add more?",
            ("Yes", "No"),
            1,
            ("random-start",),
            PLAY,
            "Finding a staircase",
        ),
        buttons={"Descend again": PLAY},
    ),
    "temperature": Chapter(
        "Temperature",
        "Back to the first spread. Annealing softens the staircase. Each level is a local model, and a "
        "number picks one at random, favouring the cheaper. The temperature T says how random that choice "
        "is. Turn it by hand.",
        ("choice", "chances"),
        findings.temperature,
        dial=Dial("T = {}", {"hot": 3, "cold": 0.02}, 0.5, choice_layers),
    ),
    "annealing": Chapter(
        "Annealing",
        "Annealing starts hot, where only the coarsest shape survives. As it lowers T, it tries out extra "
        "levels. A useful one fades in, taken only now and then at first. As T nears zero, every border "
        "hardens.",
        ("overlap", "falling-cost"),
        findings.annealing,
        start={**PLAY, "pause": 2},
        player=True,
    ),
    "cooling": Chapter(
        "Why the levels wait their turn",
        "A coin toss takes no information about the number. A sure choice among many levels takes a lot, and "
        "T is its price. Annealing keeps the shape with the lowest free energy: cost plus T times "
        "information.",
        ("gaps", "mapping"),
        findings.cooling,
        {"k": 0.2, "cooling": 0.95},
        "phases",
        buttons={"Cool slowly": PLAY, "Cool fast": {"settings": {"cooling": 0.5}, **PLAY}},
    ),
    "close": Chapter(
        "A dearer push",
        "Now make pushing ten times as dear. Two levels are then no better than the line, so the hot run "
        "starts as a line. A staircase is better, but only once T is low.",
        ("mapping", "branches"),
        findings.close,
        {"k": 0.63},
        "phases",
        START,
        Question(
            "How will the levels arrive?",
            ("A few at a time", "All at once"),
            1,
            ("start",),
            {**PLAY, "pause": 1},
        ),
        player=True,
    ),
    "hysteresis": Chapter(
        "Heating it again",
        "Take that finished staircase, and heat it until the line has by far the lower free energy. This "
        "time, no other shapes are tried out.",
        ("melting", "mapping"),
        findings.hysteresis,
        {"k": 0.63},
        "phases",
        question=Question(
            "What will the staircase do at T = 0.4?", ("Melt", "Hold"), 1, ("mapping",), {"hold": 0.4}
        ),
        buttons={"Heat to 1.5": {"hold": 1.5}, "Cool to 0.4": {"hold": 0.4}},
    ),
    "splitting": Chapter(
        "Splitting clusters",
        "The method comes from another job: to find the centres of a cloud of points. Each point "
        "picks a centre at random, favouring the nearer. Hot, one centre serves them all. It splits when T "
        "falls to twice the largest variance of its points.",
        ("clusters", "tree"),
        findings.splitting,
        CLUSTERS,
        start={**PLAY, "pause": 1},
        player=True,
    ),
    "sudden": Chapter(
        "Smooth or sudden",
        "Those centres part from one spot, so the cooling alone leads the way. In Witsenhausen's puzzle two "
        "levels that lie close together are confused by the noise, and fall back into one. A new level must "
        "appear far from the others, or not at all.",
        ("tree", "jumps"),
        findings.sudden,
        CLUSTERS,
    ),
    "earned": Chapter(
        "When cooling pays",
        "Describe a number by one of four symbols, to a partner who already has a good hint of it. The "
        "symbols do best to take turns, in even stripes. Stripes grow evenly only if they form slowly, like "
        "a crystal.",
        ("stripes", "seeds"),
        findings.earned,
        {"problem": "side-information"},
        "compare",
        start={**PLAY, "pause": 1},
        player=True,
    ),
    "side": Chapter(
        "The side channel",
        "Back to the puzzle. Make pushing cheap, and let the controllers talk a little: the first may send a "
        "side signal, through noise of its own. That tells neighbouring levels apart, so they can be closer, "
        "and the pushes shorter.",
        ("side-staircase", "side-points"),
        findings.side,
        {"problem": "side-channel", "side-rms": 2.6},
        "lessons",
        buttons={
            "Less power": {"settings": {"side-rms": 1.5}, **RESULT},
            "More power": {"settings": {"side-rms": 5.9}, **RESULT},
        },
    ),
    "recap": Chapter(
        "Recap",
        "A staircase wins because short pushes to well-spaced levels let the second controller remove the "
        "noise. Annealing finds it without luck: T keeps the choice of level random, and as T falls, "
        "levels come in and harden.",
        ("staircase", "most-random"),
        findings.recap,
        buttons={
            "Beat it by hand": {"story": "", "view": "challenge"},
            "Map where it wins": {"story": "", "view": "map"},
            "Try two dimensions": {"story": "", "view": "live", "settings": {"problem": "plane"}, **PLAY},
        },
    ),
    "bound": Chapter(
        "How good is this?",
        "Could some plan do far better? Make the puzzle easier: tell the second controller that the number "
        "is one of two. The first must still merge them, or push them beyond the noise. Such pairs cover "
        "nearly all numbers, so that cost is a lower bound.",
        ("pair", "pair-cost"),
        findings.bound,
        view="compare",
        dial=Dial("Gap {}", {"merged": bound.MIN_GAP, "apart": bound.MAX_GAP}, 3, bound.pair_layers),
    ),
}
