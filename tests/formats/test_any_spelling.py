"""Seeded properties: a mapping costs the same however it is spelled, and no damage gets past `InputError`."""

import json
import random

import numpy as np
import pytest

from da_core import InputError
from da_lab.formats.controllers.detection import read_controller
from da_lab.scoring.builtin import score
from tests.formats import test_binary, test_text

NUMBERS = [
    "{:.2f}".format,
    "{:+.4f}".format,
    "{:.6E}".format,
    lambda value: f"{value:.6e}".replace("e", "D"),
    lambda value: f"{value:.2f}".replace("-", "−"),
    lambda value: f"({-value:.2f})" if value < 0 else f"{value:.2f} ",
    lambda value: f"{-value:.2f}-" if value < 0 else f"{value:.2f}",
]
LISTS = [
    ("% mine\n{y} = [{ys}];\n{x} = [{xs}]';\n", " "),
    ("{x} = [{xs}];\n{y} = [{ys}];", " ...\n "),
    ("{y} <- c({ys})\n{x} <- c({xs})", ",\n "),
    ("{x} = {{{xs}}};\n{y} = {{{ys}}};", ", "),
    ("{x} = np.array([{xs}])\n{y} = np.array([{ys}])", ", "),
    ('```json\n{{"{y}": [{ys},], // 1\n"{x}": [{xs}]}}\n```', ",\n"),
    ("{x}\t{xs}\n{y}\t{ys}\n", "\t"),
]
DAMAGE = [*"\n\t ,;\"'()[]{}#%-.e=:0", "...", "NaN", "1e999", "9" * 30, "x0", "*^", "\0", "\xff", "```"]


def mapping(rng):
    """Slopes of 0.3 to 1, so that no rise is taken for a jump."""
    x = np.array(sorted([-2000, 2000, *rng.sample(range(-1900, 1900, 20), rng.randint(3, 20))])) / 100
    return x, np.cumsum([-12, *(np.diff(x) * [rng.uniform(0.3, 1) for _ in x[1:]])]).round(2)


def as_table(rng, columns):
    between, spell = rng.choice([",", ", ", ";", "\t", "   "]), rng.choice(NUMBERS)
    mark = "." if "," in between else rng.choice(".,")
    names = rng.sample(list(columns), 2)
    rows = [
        [spell(value).replace(".", mark) for value in row]
        for row in zip(*map(columns.get, names), strict=True)
    ]
    rows = rng.choice([rows, rows[::-1], rng.sample(rows, len(rows))])
    if index := rng.choice([None, [], ["index"]]):
        names = index + names
    if index is not None:
        rows = [[str(place), *row] for place, row in enumerate(rows, 1)]
    quote, comment = rng.choice(["{}", '"{}"']), rng.choice(["", "# ", "%"]) * (index is None)
    header = comment + between.join(name if comment else quote.format(name) for name in names)
    lines = [
        *rng.choice([[], ["Run 7 of 9", ""]]),
        header,
        *map(between.join, rows),
        rng.choice(["", "# end"]),
    ]
    return rng.choice(["\n", "\r\n", "\r"]).join(lines).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def as_lists(rng, columns):
    form, between = rng.choice(LISTS)
    (x, xs), (y, ys) = ((name, between.join(map("{:.2f}".format, one))) for name, one in columns.items())
    return form.format(x=x, y=y, xs=xs, ys=ys).encode()


def as_binary(rng, columns):
    return rng.choice(
        [
            lambda: test_binary.saved(np.savez_compressed, **columns),
            lambda: test_binary.saved(test_binary.savemat, columns, format=rng.choice("45")),
            lambda: test_binary.workbook(a=[list(columns), *zip(*columns.values(), strict=True)]),
        ]
    )()


@pytest.mark.parametrize("seed", range(20))
def test_a_mapping_costs_the_same_in_every_spelling(seed):
    rng = random.Random(seed)
    x, y = mapping(rng)
    points = {"type": "points", "x": x.tolist(), "y": y.tolist()}
    expected = score(json.dumps({"schema": "witsenhausen-controller/v1", "controller": points}).encode(), "")
    for write in (*[as_table] * 5, as_lists, as_lists, as_binary):
        output = rng.choice([{"f1": y}, {"y": y}, {"u1": (y - x).round(2)}])
        data = write(rng, {rng.choice(["x0", "x", "X_0"]): x, **output})
        assert score(data, "").result.cost == pytest.approx(expected.result.cost, abs=1e-10), data


def damaged(rng, data, is_text):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        if is_text:
            data[at : at + rng.choice([0, 0, 1, 5])] = rng.choice(["", *DAMAGE]).encode("latin-1")
        else:
            data[at : at + 1] = [rng.choice([0, 1, 2, 14, 127, 255, rng.randrange(256)])]
    return bytes(data if rng.random() < 0.9 else data[: rng.randrange(len(data) + 1)])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_file_gives_a_mapping_or_a_message(seed):
    rng, outcomes = random.Random(seed), set()
    samples = [(text.encode(), True) for text, _ in test_text.SAME.values()]
    for data, is_text in 5 * [*samples, *((data, False) for data in test_binary.SAME.values())]:
        try:
            reading = read_controller(damaged(rng, data, is_text), None)
            words = " ".join(reading.notes)
            outcomes.add(bool(np.isfinite(reading.policy.f1(1.0))))
        except InputError as error:
            words = str(error)
            outcomes.add("refused")
        assert words.isprintable() and len(words) < 2000
    assert outcomes == {True, "refused"}
