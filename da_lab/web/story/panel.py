"""The story's panel. assets/story.mjs opens and closes it, and says which chapter is on show."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, set_props

from da_lab.problems import BUILTIN
from da_lab.problems.kind import Kind
from da_lab.scenes.phases import branches
from da_lab.settings import Settings
from da_lab.web.components import attributes
from da_lab.web.glossary import marked
from da_lab.web.lab import Lab
from da_lab.web.messages import Page, on_show, wish
from da_lab.web.story.chapters import CHAPTERS, Chapter, Question, Wish

CHAPTER, GUESS = "chapter-on-show", "story-guess"
NAMES = list(CHAPTERS)
MOST_GUESSES = max(len(each.question.guesses) for each in CHAPTERS.values() if each.question)
MOST_TRIES = max(len(each.tries) for each in CHAPTERS.values())
OFFER = "New here? A five-minute tour shows why a staircase beats a line, and how annealing finds one."
FIRST_LABEL = "Take the tour"


def offered(kinds: Sequence[Kind]) -> bool:
    """Whether a server of these kinds can make the story's runs."""
    return all(kind in kinds for kind in BUILTIN)


def _settings(chapter: Chapter, wanted: Wish) -> dict[str, Any]:
    """In full, so that no slider keeps an earlier value."""
    return Settings.parse({**chapter.settings, **wanted.get("settings", {})}).as_dict()


def _wish(name: str, wanted: Wish) -> dict[str, Any]:
    chapter = CHAPTERS[name]
    return {**wanted, "settings": _settings(chapter, wanted), "view": chapter.view, "story": name}


def opening(name: str) -> dict[str, Any]:
    """The wish that sets a chapter up."""
    return _wish(name, CHAPTERS[name].opening)


def _buttons(kind: str, count: int) -> html.Div:
    return html.Div([html.Button(id={kind: place}, hidden=True) for place in range(count)], className="row")


def layout() -> html.Section:
    contents = [
        html.Button(str(place), id={"chapter": name}, title=each.title, **attributes(aria_label=each.title))
        for place, (name, each) in enumerate(CHAPTERS.items(), 1)
    ]
    told = [
        html.H2(id="story-title"),
        html.P(id="story-text"),
        html.P(id="story-question"),
        _buttons("guess", MOST_GUESSES),
        html.P(id="story-finding"),
        _buttons("try", MOST_TRIES),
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
                told,
                id="story-told",
                tabIndex=0,
                role="group",
                **attributes(aria_live="polite", aria_label="The chapter"),
            ),
            html.Div(controls, id="story-controls", className="row"),
            *(dcc.Store(name) for name in (CHAPTER, GUESS, on_show("story"), "to-hold")),
        ],
        id="story",
        hidden=True,
        **attributes(aria_label="Tour"),
    )


def _finding(lab: Lab, chapter: Chapter, run: Any) -> str | None:
    """None if the run on show is not one of the chapter's."""
    page = Page.read(run)
    if page.settings not in [_settings(chapter, wanted) for wanted in ({}, *chapter.tries.values())]:
        return None
    if not (page.count and (shown := page.shown(lab)).frame.result):
        return "The run is under way…"
    return chapter.finding(replace(shown, found=lab.known(branches.studies(shown))))


def _label(kind: str, count: int, labels: list[str]) -> None:
    for place in range(count):
        set_props(
            {kind: place}, {"children": "".join(labels[place : place + 1]), "hidden": place >= len(labels)}
        )


def _pursue(name: str, wanted: Wish) -> None:
    if "hold" in wanted:
        set_props("to-hold", {"data": dict(wanted)})
    else:
        wish(**_wish(name, wanted))


def _asking(name: str, guess: Any) -> bool:
    """Whether the chapter's question is still open."""
    return name in CHAPTERS and bool(CHAPTERS[name].question) and not (guess and guess["chapter"] == name)


def _answer(name: str, guessed: int | None) -> None:
    if question := CHAPTERS[name].question:
        set_props(GUESS, {"data": {"chapter": name, "place": guessed}})
        _pursue(name, question.then)


def _verdict(question: Question, guessed: int | None) -> str:
    opening = "Right" if guessed == question.right else f"{'Not so. ' * (guessed is not None)}The answer is"
    return f"{opening}: {question.guesses[question.right].lower()}."


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(
        *(Output(f"story-{part}", "children") for part in ("title", "text", "question", "finding", "next")),
        Output("story-again", "hidden"),
        Output({"chapter": ALL}, "aria-current"),
        *(Input(store, "data") for store in (CHAPTER, GUESS, on_show("story"))),
        prevent_initial_call=True,
    )
    def tell(name: str, guess: Any, run: Any) -> tuple[Any, ...]:
        current = [str(each == name).lower() for each in NAMES]
        if not (chapter := CHAPTERS.get(name)):
            return "", "", "", "", FIRST_LABEL, True, current
        question, asking = chapter.question, _asking(name, guess)
        finding = _finding(lab, chapter, run) if run else ""
        asked = "" if question is None else question.text if asking else _verdict(question, guess["place"])
        _label("guess", MOST_GUESSES, list(question.guesses) if question and asking else [])
        _label("try", MOST_TRIES, [] if asking or finding is None else list(chapter.tries))
        onward = "Show me" if asking else "Finish" if name == NAMES[-1] else "Next"
        shown = marked("" if asking else finding or "")
        return chapter.title, marked(chapter.text), asked, shown, onward, finding is not None, current

    @app.callback(
        *(
            Input(name, "n_clicks")
            for name in ("story-next", "story-back", "story-again", "tour", {"chapter": ALL})
        ),
        *(State(store, "data") for store in (CHAPTER, GUESS)),
        prevent_initial_call=True,
    )
    def turn(*values: Any) -> None:
        """An open question is answered first, since a lecturer's clicker has no other button."""
        clicked, (name, guess) = ctx.triggered_id, values[-2:]
        if clicked == "story-next" and _asking(name, guess):
            return _answer(name, None)
        place = NAMES.index(name) if name in NAMES else -1
        if isinstance(clicked, dict):
            place = NAMES.index(clicked["chapter"])
        else:
            place = max(place + {"story-next": 1, "story-back": -1}.get(str(clicked), 0), 0)
        set_props(GUESS, {"data": None})
        wish(**(opening(NAMES[place]) if place < len(NAMES) else {"story": ""}))

    @app.callback(
        *(Input({kind: ALL}, "n_clicks") for kind in ("guess", "try")),
        State(CHAPTER, "data"),
        prevent_initial_call=True,
    )
    def act(_guesses: list[int], _tries: list[int], name: str) -> None:
        chapter, ((kind, place),) = CHAPTERS[name], ctx.triggered_id.items()
        if kind == "try":
            _pursue(name, list(chapter.tries.values())[place])
        else:
            _answer(name, place)
