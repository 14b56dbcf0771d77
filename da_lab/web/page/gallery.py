"""The gallery, in which a problem is chosen. assets/js/page/gallery.mjs builds it when it is first opened."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from dash import html

from da_lab.problems.kind import Kind
from da_lab.web.components import attributes


class Entry(NamedTuple):
    """How the gallery offers one problem.

    Attributes:
        title: A name that is short enough for the sidebar's button.
        statement: The problem in one line.
        plot: The plot that `gallery_pictures` draws on the problem's card. Without one there is no card, and
            the problem is listed under "More".
        frame: The index of the frame to draw, in a run at the default settings.
    """

    title: str
    statement: str
    plot: str = ""
    frame: int = -1


# The entries by their problems' names, in the gallery's order. Any other example ends the list under "More".
ENTRIES = {
    "witsenhausen": Entry(
        "Witsenhausen", "Push a random number, so that a partner can tell it through noise.", "models", 8
    ),
    "side-channel": Entry("Side channel", "The same, with a second noisy channel whose power costs.", "g3"),
    "plane": Entry(
        "In the plane", "Push a random point, so that a partner can find it through noise.", "cell-map"
    ),
    "quantiser": Entry("Quantiser", "Round a random number to a few levels, with the least error.", "levels"),
    "clusters": Entry(
        "Clusters", "Find the centres of a cloud of points, one split at a time.", "split-tree"
    ),
    "side-information": Entry(
        "With a hint", "Describe a number in two bits, to a partner who has a hint.", "i"
    ),
    "detection": Entry("Guessing a bit", "Tell whether +1 or −1 was sent through noise.", "models", 4),
    "inventory": Entry("Inventory", "Order stock for three days of unknown demand.", "u0"),
    "gaussian-channel": Entry("One channel", "Send a number through a noisy channel, on limited power.", "u"),
    "two-channels": Entry(
        "Two channels", "Send one number through two noisy channels at once.", "code-curve"
    ),
    "relay": Entry("With a relay", "Witsenhausen's problem, with a relay between the controllers."),
    "lqg": Entry("Nothing hidden (LQG)", "The second controller sees the initial state too."),
    "uniform-source": Entry(
        "Uniform source", "Witsenhausen's problem, with an initial state that has edges."
    ),
    "laplace-source": Entry("Laplace source", "Witsenhausen's problem, with heavy tails."),
    "witsenhausen-example": Entry(
        "Witsenhausen, as a file", "The same problem, solved by the general method."
    ),
    "witsenhausen-randomised": Entry(
        "Both randomised", "Witsenhausen's problem, with the estimator annealed too."
    ),
    "side-channel-example": Entry(
        "Side channel, as a file", "The side channel, solved by the general method."
    ),
    "limited-power": Entry("Limited side power", "The side channel, with a limit on its power and no price."),
}


def gallery_button(kinds: Sequence[Kind]) -> html.Button:
    """The button that names the current problem. It carries the gallery's entries as JSON."""
    by_name = {kind.name: kind for kind in kinds}
    entries = {name: entry for name, entry in ENTRIES.items() if name in by_name}
    entries |= {kind.name: Entry(kind.title, "") for kind in kinds if kind.name not in ENTRIES}
    problems = [
        {
            "name": name,
            "title": entry.title,
            "statement": entry.statement,
            "hasCard": bool(entry.plot),
            "isExample": by_name[name].in_gallery,
        }
        for name, entry in entries.items()
    ]
    data = attributes(aria_haspopup="dialog", data_problems=json.dumps(problems))
    return html.Button(id="problem", disable_n_clicks=True, **data)
