"""The reader's place in the tour: the run that belongs to it, and the actions that lead to another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from dash import set_props

from da_lab.scenes.catalogue import PLOTS, studies_of
from da_lab.scenes.context import PlotContext
from da_lab.settings import Settings
from da_lab.web.client import Client
from da_lab.web.lab import Lab
from da_lab.web.messages import dispatch
from da_lab.web.story.chapters import CHAPTERS, Action, Chapter, Question

# The browser writes the reader's `Place` into this store.
CURRENT = "current-chapter"
# The stage has these cards for a chapter's figures.
CARDS = ("story-1", "story-2")


class Place(NamedTuple):
    """The data of the store `CURRENT`.

    Attributes:
        name: The open chapter's name, or "" while the tour is only on offer.
        guess: The index of the reader's answer; None until the question is answered.
        run: The run on show, as a `Client`; None while another is starting.
    """

    name: str = ""
    guess: int | None = None
    run: Any = None

    @property
    def open_question(self) -> Question | None:
        return CHAPTERS[self.name].question if self.name in CHAPTERS and self.guess is None else None


def plot_names(figures: Sequence[str]) -> list[str]:
    return [f"tour-{name}" for name in figures]


def _settings(chapter: Chapter, action: Action) -> dict[str, Any]:
    """Every setting of an action's run, defaults included, so that no slider keeps an earlier value."""
    return Settings.parse({**chapter.settings, **action.get("settings", {})}).as_dict()


def _full_action(name: str, action: Action) -> dict[str, Any]:
    chapter = CHAPTERS[name]
    return {**action, "settings": _settings(chapter, action), "view": chapter.view, "story": name}


def opening_action(name: str) -> dict[str, Any]:
    """The action that opens a chapter at its start."""
    return _full_action(name, CHAPTERS[name].start)


def perform(name: str, action: Action, guess: int | None) -> None:
    if "story" in action:
        dispatch(**action)
    elif action.keys() <= {"hold"}:
        dispatch(story=name, guess=guess)
        if action:
            set_props("to-hold", {"data": dict(action)})
    else:
        dispatch(**_full_action(name, action), guess=guess)


def is_own_run(chapter: Chapter, run: Any) -> bool:
    """Whether the run is one that the chapter speaks of. A URL can put any other on show."""
    actions = [{}, *(action for action in chapter.buttons.values() if "story" not in action)]
    return Client.parse(run).settings in [_settings(chapter, action) for action in actions]


def finished_run(lab: Lab, place: Place) -> PlotContext | None:
    """The chapter's run, with the studies that its figures have so far; None until that run is finished."""
    if not (place.run and (chapter := CHAPTERS.get(place.name)) and is_own_run(chapter, place.run)):
        return None
    client = Client.parse(place.run)
    if not (client.frame_count and (context := client.context(lab)).frame.result):
        return None
    studies = studies_of((PLOTS[name] for name in plot_names(chapter.figures)), context)
    return replace(context, found=lab.finished_studies(studies))
