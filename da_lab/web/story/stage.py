"""The tour's stage, which takes the place of the whole lab while a chapter is open.

assets/js/page/story.mjs opens and closes it, has the player draw the chapter's figures, and writes the store
`CURRENT`. The callbacks here fill in the words and the controls.
"""

import json
from collections.abc import Sequence
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html

from da_lab.problems import BUILTIN
from da_lab.problems.kind import Kind
from da_lab.web.components import attributes, player_card
from da_lab.web.glossary import mark_terms
from da_lab.web.lab import Lab
from da_lab.web.messages import dispatch
from da_lab.web.story import dial
from da_lab.web.story.chapters import CHAPTERS, EVERYDAY_WORDS, Chapter, Question
from da_lab.web.story.place import (
    CARDS,
    CURRENT,
    Place,
    finished_run,
    is_own_run,
    opening_action,
    perform,
    plot_names,
)

NAMES = list(CHAPTERS)
MAX_ANSWERS = max(len(each.question.answers) for each in CHAPTERS.values() if each.question)
MAX_BUTTONS = max(len(each.buttons) for each in CHAPTERS.values())
# This is the guess of a reader who asked to be shown the answer.
SKIPPED = -1
OFFER = "New here? A short tour shows why a staircase beats a line, and how annealing finds one."
FIRST_LABEL = "Take the tour"


def is_offered(kinds: Sequence[Kind]) -> bool:
    """Whether a server with these kinds of problem can compute the tour's runs."""
    problems = {chapter.settings.get("problem", BUILTIN[0].name) for chapter in CHAPTERS.values()}
    return problems <= {kind.name for kind in kinds}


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
            "plots": plot_names(each.figures),
            "plotsOfQuestion": each.question and plot_names(each.question.figures),
            "player": each.player,
        }
        for name, each in CHAPTERS.items()
    }
    prompt = [
        html.P(
            [html.B(id="story-question"), " ", html.Span(id="story-finding")],
            **attributes(aria_live="polite"),
        ),
        _buttons("guess", MAX_ANSWERS),
        _buttons("try", MAX_BUTTONS),
        dial.layout(),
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
            *(dcc.Store(name) for name in (CURRENT, "to-hold")),
        ],
        id="story",
        hidden=True,
        **attributes(aria_label="Tour", data_chapters=json.dumps(outlines)),
    )


def _row_outputs(kind: str, count: int) -> list[tuple[Output, Output]]:
    return [(Output({kind: index}, "children"), Output({kind: index}, "hidden")) for index in range(count)]


def _row_values(labels: Sequence[str], count: int) -> list[tuple[str, bool]]:
    """The values of `_row_outputs`: the first buttons have these labels, and the rest are hidden."""
    return [(label, False) for label in labels] + [("", True)] * (count - len(labels))


def _verdict(question: Question, guess: int | None) -> str:
    prefix = "Right" if guess == question.correct else f"{'Not so. ' * (guess != SKIPPED)}The answer is"
    return f"{prefix}: {question.answers[question.correct].lower()}."


def callbacks(app: Dash, lab: Lab) -> None:
    dial.callbacks(app, lab)
    parts = ("title", "text", "question", "finding", "count", "next", "close")

    # Dash discards a stale response only if no output has the wildcard ALL, and applies even a stale
    # response's `set_props`. This callback therefore names each of its outputs.
    @app.callback(
        output=(
            *(Output(f"story-{part}", "children") for part in parts),
            Output("story-again", "hidden"),
            [Output({"chapter": name}, "aria-current") for name in NAMES],
            _row_outputs("guess", MAX_ANSWERS),
            _row_outputs("try", MAX_BUTTONS),
        ),
        inputs=[Input(CURRENT, "data")],
        prevent_initial_call=True,
    )
    def show_chapter(current: Any) -> tuple[Any, ...]:
        place = Place(**current)
        marked = [str(each == place.name).lower() for each in NAMES]
        if not (chapter := CHAPTERS.get(place.name)):
            no_buttons = _row_values((), MAX_ANSWERS), _row_values((), MAX_BUTTONS)
            return "", "", "", "", "", FIRST_LABEL, "Close", True, marked, *no_buttons
        asked, is_other_run = place.open_question, bool(place.run) and not is_own_run(chapter, place.run)
        known = " ".join(
            [EVERYDAY_WORDS, *(CHAPTERS[name].text for name in NAMES[: NAMES.index(place.name)])]
        )
        context = None if asked else finished_run(lab, place)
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
            _row_values(asked.answers if asked else (), MAX_ANSWERS),
            _row_values(() if asked or is_other_run else list(chapter.buttons), MAX_BUTTONS),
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
            return perform(place.name, asked.reveal, SKIPPED)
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
            perform(place.name, list(CHAPTERS[place.name].buttons.values())[index], place.guess)
        elif asked := place.open_question:
            perform(place.name, asked.reveal, index)
