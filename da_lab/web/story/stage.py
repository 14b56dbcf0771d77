"""The tour's stage, which takes the place of the whole lab while a chapter is open.

assets/js/page/story.mjs opens and closes it, has the player draw the chapter's figures, and writes the store
`CURRENT`. The callbacks here fill in the words and the controls.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update, set_props

from da_core import Limit
from da_lab.figures.with_plotly import traces
from da_lab.problems import BUILTIN
from da_lab.problems.kind import Kind
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.context import PlotContext
from da_lab.settings import Settings
from da_lab.text import significant
from da_lab.web.client import Client
from da_lab.web.components import attributes, field, player_card
from da_lab.web.glossary import mark_terms
from da_lab.web.lab import Lab
from da_lab.web.messages import dispatch, layer_store
from da_lab.web.story.chapters import CHAPTERS, EVERYDAY_WORDS, Action, Chapter, Dial, Question

CURRENT = "current-chapter"
NAMES = list(CHAPTERS)
CARDS = ("story-1", "story-2")
MAX_ANSWERS = max(len(each.question.answers) for each in CHAPTERS.values() if each.question)
MAX_BUTTONS = max(len(each.buttons) for each in CHAPTERS.values())
# This is the guess of a reader who asked to be shown the answer.
SKIPPED = -1
# A dial's position runs from 0 at its left end to 1 at its right.
POSITION = Limit("position", 0, 1)
OFFER = "New here? A short tour shows why a staircase beats a line, and how annealing finds one."
FIRST_LABEL = "Take the tour"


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


def is_offered(kinds: Sequence[Kind]) -> bool:
    """Whether a server with these kinds of problem can compute the tour's runs."""
    return all(kind in kinds for kind in BUILTIN)


def _settings(chapter: Chapter, action: Action) -> dict[str, Any]:
    """Every setting of an action's run, defaults included, so that no slider keeps an earlier value."""
    return Settings.parse({**chapter.settings, **action.get("settings", {})}).as_dict()


def _full_action(name: str, action: Action) -> dict[str, Any]:
    chapter = CHAPTERS[name]
    return {**action, "settings": _settings(chapter, action), "view": chapter.view, "story": name}


def opening_action(name: str) -> dict[str, Any]:
    """The action that opens a chapter at its start."""
    return _full_action(name, CHAPTERS[name].start)


def _plots(figures: Sequence[str]) -> list[str]:
    return [f"tour-{name}" for name in figures]


def _buttons(kind: str, count: int) -> html.Div:
    return html.Div([html.Button(id={kind: index}, hidden=True) for index in range(count)], className="row")


def _first_title(chapter: Chapter) -> str:
    return (chapter.question and chapter.question.title) or chapter.title


def contents() -> html.Div:
    """A button for each chapter, for the page's header."""
    buttons = [
        html.Button(
            str(index),
            id={"chapter": name},
            title=_first_title(each),
            **attributes(aria_label=_first_title(each)),
        )
        for index, (name, each) in enumerate(CHAPTERS.items(), 1)
    ]
    return html.Div(buttons, id="story-contents", role="group", **attributes(aria_label="Chapters"))


def layout() -> html.Section:
    # The browser needs a chapter's plots at once, to ask for them together with its run.
    outlines = {
        name: {
            "plots": _plots(each.figures),
            "plotsOfQuestion": each.question and _plots(each.question.figures),
            "player": each.player,
        }
        for name, each in CHAPTERS.items()
    }
    slider: Any = {"type": "range", "min": POSITION.low, "max": POSITION.high, "step": 0.01, "value": 0}
    prompt = [
        html.P(
            [html.B(id="story-question"), " ", html.Span(id="story-finding")],
            **attributes(aria_live="polite"),
        ),
        _buttons("guess", MAX_ANSWERS),
        _buttons("try", MAX_BUTTONS),
        field(
            "story-dial",
            html.Span(id="story-dial-label"),
            html.Span(id="story-dial-left"),
            dcc.Input(id="story-dial", **slider),
            html.Span(id="story-dial-right"),
            hidden=True,
        ),
        html.Button("Set this chapter up again", id="story-again", hidden=True),
    ]
    controls = [
        html.Button("Close", id="story-close"),
        html.Span(id="story-count"),
        html.Button("Back", id="story-back"),
        html.Button(FIRST_LABEL, id="story-next", className="primary"),
    ]
    cards = [player_card("tour-system", name=name, layered=True) for name in CARDS]
    return html.Section(
        [
            html.P(OFFER, id="story-offer"),
            html.Div(
                [html.H2(id="story-title"), html.P(id="story-text")],
                id="story-body",
                **attributes(aria_live="polite"),
            ),
            html.Div(cards, id="story-figures", tabIndex=0, role="group", **attributes(aria_label="Figures")),
            html.Div(prompt, id="story-prompt"),
            html.Div(controls, id="story-controls", className="row"),
            *(dcc.Store(name) for name in (CURRENT, "to-hold", "story-dial-of")),
        ],
        id="story",
        hidden=True,
        **attributes(aria_label="Tour", data_chapters=json.dumps(outlines)),
    )


def _is_own_run(chapter: Chapter, run: Any) -> bool:
    """Whether the run is one that the chapter speaks of. A URL can put any other on show."""
    actions = [{}, *(action for action in chapter.buttons.values() if "story" not in action)]
    return Client.parse(run).settings in [_settings(chapter, action) for action in actions]


def _finished_run(lab: Lab, place: Place) -> PlotContext | None:
    """The chapter's run, with the studies that its figures have so far; None until that run is finished."""
    if not (place.run and (chapter := CHAPTERS.get(place.name)) and _is_own_run(chapter, place.run)):
        return None
    client = Client.parse(place.run)
    if not (client.frame_count and (context := client.context(lab)).frame.result):
        return None
    studies = [study for name in _plots(chapter.figures) for study in PLOTS[name].studies(context)]
    return replace(context, found=lab.finished_studies(studies))


def _label_buttons(kind: str, count: int, labels: Sequence[str]) -> None:
    """Give the first buttons of a row their labels, and hide the rest."""
    for index in range(count):
        set_props(
            {kind: index}, {"children": "".join(labels[index : index + 1]), "hidden": index >= len(labels)}
        )


def _perform(name: str, action: Action, guess: int | None) -> None:
    if "story" in action:
        dispatch(**action)
    elif action.keys() <= {"hold"}:
        dispatch(story=name, guess=guess)
        if action:
            set_props("to-hold", {"data": dict(action)})
    else:
        dispatch(**_full_action(name, action), guess=guess)


def _verdict(question: Question, guess: int | None) -> str:
    prefix = "Right" if guess == question.correct else f"{'Not so. ' * (guess != SKIPPED)}The answer is"
    return f"{prefix}: {question.answers[question.correct].lower()}."


def _dial_value(dial: Dial, position: float) -> float:
    left, right = dial.ends.values()
    return float(significant(left * (right / left) ** position, 2))


def _dial_position(dial: Dial) -> float:
    left, right = dial.ends.values()
    return math.log(dial.start / left) / math.log(right / left)


def callbacks(app: Dash, lab: Lab) -> None:
    parts = ("title", "text", "question", "finding", "count", "next", "close")

    @app.callback(
        *(Output(f"story-{part}", "children") for part in parts),
        Output("story-again", "hidden"),
        Output({"chapter": ALL}, "aria-current"),
        Input(CURRENT, "data"),
        prevent_initial_call=True,
    )
    def show_chapter(current: Any) -> tuple[Any, ...]:
        place = Place(**current)
        marked = [str(each == place.name).lower() for each in NAMES]
        if not (chapter := CHAPTERS.get(place.name)):
            return "", "", "", "", "", FIRST_LABEL, "Close", True, marked
        asked, is_other_run = place.open_question, bool(place.run) and not _is_own_run(chapter, place.run)
        known = " ".join(
            [EVERYDAY_WORDS, *(CHAPTERS[name].text for name in NAMES[: NAMES.index(place.name)])]
        )
        context = None if asked else _finished_run(lab, place)
        _label_buttons("guess", MAX_ANSWERS, asked.answers if asked else ())
        _label_buttons("try", MAX_BUTTONS, () if asked or is_other_run else list(chapter.buttons))
        return (
            _first_title(chapter) if asked else chapter.title,
            mark_terms(chapter.text, known),
            asked.text if asked else _verdict(chapter.question, place.guess) if chapter.question else "",
            mark_terms(chapter.finding(context) if context else "", f"{known} {chapter.text}"),
            f"{NAMES.index(place.name) + 1} of {len(NAMES)}",
            "Show me" if asked else "Finish" if place.name == NAMES[-1] else "Next",
            "Open in the lab",
            not is_other_run,
            marked,
        )

    @app.callback(
        *(Output(layer_store(card), "data") for card in CARDS),
        Output("field-story-dial", "hidden"),
        *(Output(f"story-dial-{part}", "children") for part in ("label", "left", "right")),
        Output("story-dial", "value"),
        Output("story-dial-of", "data"),
        Input(CURRENT, "data"),
        Input("story-dial", "value"),
        State("story-dial-of", "data"),
        prevent_initial_call=True,
    )
    def turn_dial(current: Any, position: Any, owner: str | None) -> tuple[Any, ...]:
        """`owner` names the chapter whose dial was last shown. Another chapter's dial starts afresh."""
        place = Place(**(current or {}))
        dial = CHAPTERS[place.name].dial if place.name in CHAPTERS and not place.open_question else None
        if not (dial and (context := _finished_run(lab, place))):
            return [], [], True, "", "", "", no_update, None
        is_new = owner != place.name
        value = dial.start if is_new else _dial_value(dial, POSITION.check(position))
        layers = [traces(marks, Client.parse(place.run).look) for marks in dial.layers(context, value)]
        return (
            *layers,
            False,
            dial.label.format(f"{value:g}"),
            *dial.ends,
            _dial_position(dial) if is_new else no_update,
            place.name,
        )

    @app.callback(
        *(
            Input(name, "n_clicks")
            for name in ("story-next", "story-back", "story-again", "tour", {"chapter": ALL})
        ),
        State(CURRENT, "data"),
        prevent_initial_call=True,
    )
    def navigate(*values: Any) -> None:
        """Change chapter. Next first answers any open question, as a remote has no other button."""
        clicked, place = ctx.triggered_id, Place(**(values[-1] or {}))
        if clicked == "story-next" and (asked := place.open_question):
            return _perform(place.name, asked.reveal, SKIPPED)
        index = NAMES.index(place.name) if place.name in NAMES else -1
        if isinstance(clicked, dict):
            index = NAMES.index(clicked["chapter"])
        else:
            index = max(index + {"story-next": 1, "story-back": -1}.get(str(clicked), 0), 0)
        dispatch(**(opening_action(NAMES[index]) if index < len(NAMES) else {"story": ""}))

    @app.callback(
        *(Input({kind: ALL}, "n_clicks") for kind in ("guess", "try")),
        State(CURRENT, "data"),
        prevent_initial_call=True,
    )
    def answer_or_try(_answers: list[int], _buttons: list[int], current: Any) -> None:
        place, ((kind, index),) = Place(**current), ctx.triggered_id.items()
        if kind == "try":
            _perform(place.name, list(CHAPTERS[place.name].buttons.values())[index], place.guess)
        elif asked := place.open_question:
            _perform(place.name, asked.reveal, index)
