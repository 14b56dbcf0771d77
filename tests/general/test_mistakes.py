"""What a user is told about a mistake in a problem, or in its file."""

import pickle

import numpy as np
import pytest
from scipy import stats

import da_core
from da_core import ConditionalMean, Constraint, Controller, ControlProblem, InputError, Parameter
from da_lab.problems.problem_file import load

GOOD = {
    "inputs": {"x": stats.norm(), "w": stats.norm()},
    "signals": {"y": lambda x, w: x + w},
    "controllers": [Controller("u", observes="y")],
    "cost": lambda x, u: (x - u) ** 2,
}
FILE = '''"""Shrinking.

More words."""
from scipy.stats import norm
from da_core import Controller, ControlProblem, Parameter
PARAMETERS = [Parameter("r", 1, 0, 5, "price")]
def problem(r):
    return ControlProblem(
        inputs={"x": norm()},
        controllers=[Controller("u", observes="x")],
        cost=lambda x, u: (x - u) ** 2 + r * u**2,
    )
'''


def averaged(x, u):
    return np.mean((x - u) ** 2)


def rooted(x, u):
    return np.sqrt(x) + u**2


def broken(x):
    raise KeyError("gain")


def overwriting(x, w):
    x += w
    return x


class Short:
    def initial(self, centre, spread):
        return [0.0]

    def __call__(self, parameters, observed):
        return parameters[0, :3]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": averaged}, r"the cost \(averaged, .*wrong shape, \(\)"),
        ({"cost": rooted}, r"the cost \(rooted, .*NaN at x = -"),
        ({"cost": lambda x, u: x / (u - u)}, r"the cost \(<lambda>, test_mistakes.py line \d+\).*infinite"),
        ({"cost": lambda x, u: None}, "real numbers, not None"),
        ({"cost": lambda x, v: x}, "argument v is none of x, w, y, u"),
        ({"cost": 3}, "a function as the cost"),
        ({"cost": lambda x, u: x - u**2}, "u grew past .* no minimum"),
        ({"signals": {"y": broken}}, r"the signal y \(broken, .*KeyError: 'gain'"),
        ({"signals": {"y": overwriting}}, "overwriting.*read-only"),
        ({"signals": {"y": lambda y: y}}, "y depends on itself"),
        ({"signals": {"y": lambda u: u}}, "u cannot use y: it needs u"),
        ({"signals": {"x": lambda w: w}}, "x is used twice"),
        ({"inputs": {"x": 1.0, "w": stats.norm()}}, "input x must be a frozen"),
        ({"inputs": {"x": stats.norm(0, -1), "w": stats.norm()}}, "distribution of x"),
        ({"inputs": {f"x{i}": stats.norm() for i in range(9)}}, "1 to 8 random inputs, not 9"),
        ({"controllers": []}, "1 to 8 controllers"),
        ({"controllers": [Controller(f"u{i}", observes="y") for i in range(5)]}, "At most 4"),
        ({"controllers": [Controller("u", observes=("x", "w", "y"))]}, "all but one must be discrete"),
        ({"controllers": [Controller((), observes="y")]}, "needs an output"),
        ({"controllers": [Controller(list("abcdefghu"), observes="y")]}, "all together may have 8"),
        ({"controllers": [Controller(("u", "u"), observes="y")]}, "u is used twice"),
        ({"controllers": [Controller(("u", 3), observes="y")]}, "identifier, not 3"),
        ({"controllers": [Controller(("u", "v"), observes="y", actions=(0, 1))]}, "has one output"),
        ({"controllers": [ConditionalMean(("u", "v"), of="x", observes="y")]}, "one quantity for each name"),
        ({"constraints": {"power": 3}}, "list of Constraint"),
        ({"constraints": [Constraint("a b", lambda u: u, at_most=1)]}, "identifier, not 'a b'"),
        ({"constraints": [Constraint("p", lambda u: u, at_most=1)] * 2}, "Two constraints are called p"),
        ({"constraints": [Constraint("p", lambda u: u, at_most=np.nan)]}, "at_most of p must be a finite"),
        ({"constraints": [Constraint("p", lambda u: u, at_most="1")]}, "at_most of p must be a finite"),
        ({"constraints": [Constraint("p", lambda u: u, at_most=10**400)]}, "at_most of p must be a finite"),
        ({"constraints": [Constraint("p", lambda z: z, at_most=1)]}, "the constraint p .* z is none of"),
        ({"constraints": [Constraint("p", rooted, at_most=1)]}, r"the constraint p \(rooted, .*NaN"),
        ({"controllers": [Controller("u", observes="z")]}, "refers to 'z'"),
        ({"controllers": [ConditionalMean("u", of="z", observes="y")]}, "refers to 'z'"),
        ({"controllers": [Controller("u", observes="y", model="cubic")]}, "one of constant, affine"),
        ({"controllers": [Controller("u", observes="y", model=Short())]}, r"model of u \(Short\).*shape"),
        ({"controllers": [Controller("u", observes="y", bounds=(1, 0))]}, "two rising numbers"),
        ({"controllers": [Controller("u", observes="y", most_models=0)]}, "most_models must be"),
    ],
)
def test_a_mistake_in_a_problem_is_named(change, message):
    with pytest.raises(InputError, match=message):
        da_core.solve(ControlProblem(**GOOD | change))


@pytest.mark.parametrize(
    "arguments",
    [
        ("a b", 1, 0, 2),
        ("k", 3, 0, 2),
        ("k", 1, 1, 1),
        ("k", "1", 0, 2),
        ("k", 1, 0, np.inf),
    ],
)
def test_a_bad_parameter_is_refused(arguments):
    with pytest.raises(InputError, match=arguments[0]):
        Parameter(*arguments)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "no problem file"),
        ("x = 1\ndef (", "line 2: syntax error"),
        ("\n\n1 / 0", "line 3: ZeroDivisionError"),
        ("import sys\nsys.exit(0)", "line 2: it calls sys.exit"),
        ("\0", "null bytes"),
        ("x = 1", "must define problem"),
        ("problem = 3", "must be a ControlProblem"),
        ("PARAMETERS = [3]\nproblem = 3", "list of Parameter"),
        (FILE.replace('Parameter("r"', 'Parameter("seed"'), "no parameter may be called seed"),
        (FILE.replace('0, 5, "price"', "0.5, 5, whole=True"), "r: low must be a whole number"),
        (FILE.replace("problem(r)", "problem(s)"), "unexpected keyword argument 'r'"),
        (FILE.replace('observes="x"', 'observes="z"'), "line 8: u refers to 'z'"),
    ],
)
def test_a_mistake_in_a_file_is_named(tmp_path, source, message):
    path = tmp_path / "mine.py"
    if source is not None:
        path.write_text(source)
    with pytest.raises(InputError, match=message):
        load(path)


def test_a_loaded_file_is_a_value_that_outlives_edits(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(FILE)
    loaded = load(path)
    assert (loaded.title, loaded.parameters) == ("Shrinking", (Parameter("r", 1, 0, 5, "price"),))
    path.write_text(FILE.replace("r * u", "2 * r * u"))
    copy = pickle.loads(pickle.dumps(loaded))
    assert {copy} == {loaded} != {load(path)}
    assert da_core.solve(copy.build({"r": 3})).cost == pytest.approx(3 / 4, abs=1e-5)
    for values, message in (({"r": 6}, "r must be a number from 0 to 5"), ({"q": 1}, "no parameter 'q'")):
        with pytest.raises(InputError, match=message):
            loaded.build(values)
