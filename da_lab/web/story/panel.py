"""The story's panel. assets/js/page/story.mjs opens and closes it, and writes the current chapter's name."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, set_props

from da_lab.problems import BUILTIN
from da_lab.problems.kind import Kind
from da_lab.scenes.phases import branches
from da_lab.settings import Settings
from da_lab.web.client import Client
from da_lab.web.components import attributes
from da_lab.web.glossary import mark_terms
from da_lab.web.lab import Lab
from da_lab.web.messages import dispatch, run_store
from da_lab.web.story.chapters import CHAPTERS, Action, Chapter, Question

CHAPTER, GUESS = "current-chapter", "story-guess"
NAMES = list(CHAPTERS)
MAX_ANSWERS = max(len(each.question.answers) for each in CHAPTERS.values() if each.question)
MAX_EXPERIMENTS = max(len(each.experiments) for each in CHAPTERS.values())
OFFER = "New here? A five-minute tour shows why a staircase beats a line, and how annealing finds one."
FIRST_LABEL = "Take the tour"


def is_offered(kinds: Sequence[Kind]) -> bool:
    """Whether a server with these kinds of problem can compute the story's runs."""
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


def _buttons(kind: str, count: int) -> html.Div:
    return html.Div([html.Button(id={kind: index}, hidden=True) for index in range(count)], className="row")


def layout() -> html.Section:
    contents = [
        html.Button(str(index), id={"chapter": name}, title=each.title, **attributes(aria_label=each.title))
        for index, (name, each) in enumerate(CHAPTERS.items(), 1)
    ]
    body = [
        html.H2(id="story-title"),
        html.P(id="story-text"),
        html.P(id="story-question"),
        _buttons("guess", MAX_ANSWERS),
        html.P(id="story-finding"),
        _buttons("try", MAX_EXPERIMENTS),
        html.Button("Set this chapter up again", id="story-again", hidden=True),
    ]
    controls = [
        html.Button("Back", id="story-back"),
        html.Button(FIRST_LABEL, id="story-next", className="primary"),
        html.Button("Close", id="story-close"),
    ]
    return html.Section(
        [
            html.P(OFFER, id="story-offer"),
            html.Div(contents, id="story-contents", role="group", **attributes(aria_label="Chapters")),
            html.Div(
                body,
                id="story-body",
                tabIndex=0,
                role="group",
                **attributes(aria_live="polite", aria_label="The chapter"),
            ),
            html.Div(controls, id="story-controls", className="row"),
            *(dcc.Store(name) for name in (CHAPTER, GUESS, run_store("story"), "to-hold")),
        ],
        id="story",
        hidden=True,
        **attributes(aria_label="Tour"),
    )


def _finding(lab: Lab, chapter: Chapter, run: Any) -> str | None:
    """The chapter's finding about the current run, or None if that run is not one of the chapter's."""
    client = Client.parse(run)
    if client.settings not in [_settings(chapter, action) for action in ({}, *chapter.experiments.values())]:
        return None
    if not (client.frame_count and (context := client.context(lab)).frame.result):
        return "The run is under way…"
    return chapter.finding(replace(context, found=lab.finished_studies(branches.studies(context))))


def _label_buttons(kind: str, count: int, labels: list[str]) -> None:
    """Give the first buttons of a row their labels, and hide the rest."""
    for index in range(count):
        set_props(
            {kind: index}, {"children": "".join(labels[index : index + 1]), "hidden": index >= len(labels)}
        )


def _perform(name: str, action: Action) -> None:
    if "hold" in action:
        set_props("to-hold", {"data": dict(action)})
    else:
        dispatch(**_full_action(name, action))


def _is_unanswered(name: str, guess: Any) -> bool:
    """Whether the chapter has a question that the viewer has not yet answered."""
    return name in CHAPTERS and bool(CHAPTERS[name].question) and not (guess and guess["chapter"] == name)


def _answer(name: str, guessed: int | None) -> None:
    """Record the guess, which is None if the viewer skipped the question, and show the answer."""
    if question := CHAPTERS[name].question:
        set_props(GUESS, {"data": {"chapter": name, "answer": guessed}})
        _perform(name, question.reveal)


def _verdict(question: Question, guessed: int | None) -> str:
    prefix = "Right" if guessed == question.correct else f"{'Not so. ' * (guessed is not None)}The answer is"
    return f"{prefix}: {question.answers[question.correct].lower()}."


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(
        *(Output(f"story-{part}", "children") for part in ("title", "text", "question", "finding", "next")),
        Output("story-again", "hidden"),
        Output({"chapter": ALL}, "aria-current"),
        *(Input(store, "data") for store in (CHAPTER, GUESS, run_store("story"))),
        prevent_initial_call=True,
    )
    def show_chapter(name: str, guess: Any, run: Any) -> tuple[Any, ...]:
        current = [str(each == name).lower() for each in NAMES]
        if not (chapter := CHAPTERS.get(name)):
            return "", "", "", "", FIRST_LABEL, True, current
        question, unanswered = chapter.question, _is_unanswered(name, guess)
        finding = _finding(lab, chapter, run) if run else ""
        question_text = (
            "" if question is None else question.text if unanswered else _verdict(question, guess["answer"])
        )
        _label_buttons("guess", MAX_ANSWERS, list(question.answers) if question and unanswered else [])
        _label_buttons(
            "try", MAX_EXPERIMENTS, [] if unanswered or finding is None else list(chapter.experiments)
        )
        next_label = "Show me" if unanswered else "Finish" if name == NAMES[-1] else "Next"
        finding_text = mark_terms("" if unanswered else finding or "")
        return (
            chapter.title,
            mark_terms(chapter.text),
            question_text,
            finding_text,
            next_label,
            finding is not None,
            current,
        )

    @app.callback(
        *(
            Input(name, "n_clicks")
            for name in ("story-next", "story-back", "story-again", "tour", {"chapter": ALL})
        ),
        *(State(store, "data") for store in (CHAPTER, GUESS)),
        prevent_initial_call=True,
    )
    def navigate(*values: Any) -> None:
        """Change chapter. Next first answers any open question, as a remote has no other button."""
        clicked, (name, guess) = ctx.triggered_id, values[-2:]
        if clicked == "story-next" and _is_unanswered(name, guess):
            return _answer(name, None)
        index = NAMES.index(name) if name in NAMES else -1
        if isinstance(clicked, dict):
            index = NAMES.index(clicked["chapter"])
        else:
            index = max(index + {"story-next": 1, "story-back": -1}.get(str(clicked), 0), 0)
        set_props(GUESS, {"data": None})
        dispatch(**(opening_action(NAMES[index]) if index < len(NAMES) else {"story": ""}))

    @app.callback(
        *(Input({kind: ALL}, "n_clicks") for kind in ("guess", "try")),
        State(CHAPTER, "data"),
        prevent_initial_call=True,
    )
    def answer_or_experiment(_answers: list[int], _experiments: list[int], name: str) -> None:
        chapter, ((kind, index),) = CHAPTERS[name], ctx.triggered_id.items()
        if kind == "try":
            _perform(name, list(chapter.experiments.values())[index])
        else:
            _answer(name, index)
