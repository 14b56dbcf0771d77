"""A problem file's words for its quantities, from the file to the plots and through a run file."""

import io
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from da_core import InputError
from da_lab.exports.export import Export
from da_lab.figures.with_plotly import markup
from da_lab.formats.runs.run_file import pack, unpack
from da_lab.problems import GALLERY, offered_kinds
from da_lab.problems.problem_file import load
from da_lab.runs.files import read_run, run_bytes
from da_lab.scenes.captions import cause
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import plot_titles
from da_lab.settings import Settings
from tests.drawn_runs import FLOWER, plane, run_of, sawtooth

SAMPLES = Path(__file__).parents[1] / "release" / "samples"
SOURCE = """
from scipy.stats import norm
from da_core import Controller, ControlProblem

LABELS = {}
problem = ControlProblem(
    inputs={{"x": norm(0, 1)}}, controllers=[Controller("u1", observes="x")], cost=lambda x, u1: (x - u1) ** 2
)
"""
AWKWARD = "<b>$5</b> or $6_1 & {more}"


@pytest.fixture
def file_with(tmp_path):
    def written(labels):
        (path := tmp_path / "mine.py").write_text(SOURCE.format(labels), "utf-8")
        return path

    return written


def example(name, *states):
    return replace(run_of(*states), settings=Settings.parse({"problem": name}))


def words(scene):
    return scene.title, scene.x.label, scene.y.label


@pytest.mark.parametrize("kind", GALLERY, ids=lambda kind: kind.name)
def test_an_example_labels_all_that_its_controllers_observe_and_put_out(kind):
    shown = {
        name
        for controller in kind.file.build({}).controllers
        for names in (controller.name, controller.observes)
        for name in ([names] if isinstance(names, str) else names)
    }
    assert kind.file.labels.keys() == shown


def test_the_plots_of_the_plane_and_of_a_code_are_in_words():
    run = example("plane", plane(FLOWER))
    cells, estimate = (PLOTS[name].scene(run) for name in ("cell-map", "mapping-3"))
    assert words(cells) == ("Moved state: 7 cells", "state, east", "state, north")
    assert (estimate.marks[0].bar, estimate.x.label) == ("estimate, east", "reading, east")
    assert plot_titles(run)["q"] == "moved state, north"
    code = PLOTS["code-curve"].scene(example("two-channels", sawtooth()))
    assert words(code)[1:] == ("first signal", "second signal")
    assert "values of source" in [mark.label for mark in code.marks]


def test_a_run_file_from_before_the_labels_gets_those_of_its_example():
    run = PlotContext(*read_run((SAMPLES / "version2-example.darun").read_bytes()))
    assert words(PLOTS["mapping-1"].scene(run))[1:] == ("received signal", "guessed bit")


def test_labels_stay_text_and_outlast_their_problem_file(file_with):
    settings = Settings.parse({}, offered_kinds(file_with({"x": AWKWARD, "u1": "pH\tadded"})))
    data = run_bytes(settings, run_of(sawtooth()).frames)
    run = PlotContext(*read_run(run_bytes(*read_run(data))))
    assert run.problem.file is None
    scene = PLOTS["mapping-1"].scene(run)
    assert scene.title.startswith("pH added: ") and PLOTS["mapping-2"].scene(run).y.label.startswith(
        "$u_{2}$("
    )
    assert markup(scene.x.label) == "&lt;b&gt;&#36;5&lt;/b&gt; or &#36;6_1 &amp; {more}"
    svg = ElementTree.parse(io.BytesIO(Export(run, "svg", "u1").content()))
    assert AWKWARD in map(str.strip, svg.getroot().itertext())


@pytest.mark.parametrize(
    ("labels", "kept", "warning"),
    [
        ({"x": "stock"}, {"x": "stock"}, ""),
        (["cat", "dog"], {}, "LABELS was ignored. To label the plots, it must be a dictionary"),
        (None, {}, "LABELS was ignored"),
        ({0: "cat", "x": "stock"}, {"x": "stock"}, "LABELS[0] was ignored, since its key is not the name"),
        ({"x": 3}, {}, "must be some text, not 3"),
        ({"x": " \n\0"}, {}, "must be some text"),
        ({"x": "long " * 9}, {}, "at most 40 characters"),
        ({"u": "order"}, {"u": "order"}, "'u', which is no input, signal or output. Did you mean u1?"),
    ],
)
def test_a_file_with_any_labels_loads_and_a_mistake_is_named(labels, kept, warning, file_with, caplog):
    assert load(file_with(labels)).labels == kept
    assert warning in caplog.text and len(caplog.records) == bool(warning)


@pytest.mark.parametrize("labels", [["x"], {"x": 1}, {"x": ""}, {"x": "a\nb"}, {"x": "a" * 41}, {"a b": "c"}])
def test_a_run_file_with_damaged_labels_is_refused(labels):
    run = unpack((SAMPLES / "version2-own.darun").read_bytes())
    with pytest.raises(InputError, match=r"damaged: .*(label|name)"):
        unpack(pack(run._replace(labels=labels)))


def test_a_transition_names_its_outputs_in_words(frames_of):
    given = {"problem": "quantiser", "cooling": 0.1, "method": "perturbation"}
    context = PlotContext(Settings.parse(given), frames_of(given))
    frame = replace(context.frame, cause="u broke into 2 pieces, and up went from 2 pieces to u")
    assert cause(context, frame) == frame.cause.replace("u", "the quantised value", 1)
