"""The examples in the docstrings, and the Python blocks of the manual."""

import doctest
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import da_core

ROOT = Path(__file__).parents[1]
PUBLIC = {name: getattr(da_core, name) for name in da_core.__all__}
# A page's call of `app.run()` would never return, so it asks for the page once instead.
PREAMBLE = """import dash
def _run(app): assert app.server.test_client().get("/").status_code == 200
dash.Dash.run = _run
"""


def blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "name",
    ["Policy", "solve", "anneal", "evaluate", "Witsenhausen", "SideChannel", "ControlProblem", "genie_bound"],
)
def test_the_example_in_a_docstring_gives_what_it_shows(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, dict(PUBLIC), name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]) if blocks(page)],
    ids=lambda page: page.name,
)
def test_the_python_blocks_of_a_page_run(page, tmp_path):
    source = PREAMBLE * ("app.run()" in page.read_text("utf-8")) + "\n".join(blocks(page))
    environment = os.environ | {"PYTHONPATH": str(ROOT), "XDG_CACHE_HOME": str(tmp_path), "PYTHONUTF8": "1"}
    (script := tmp_path / "page.py").write_text(source, "utf-8")
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_each_equation_is_where_the_method_says():
    rows = re.findall(
        r"^\| (?:\(\d+\)|III-B).*", (ROOT / "docs" / "method.md").read_text("utf-8"), re.MULTILINE
    )
    assert {int(n) for row in rows for n in re.findall(r"\((\d+)\)", row)} == set(range(1, 23))
    for row in rows:
        for package, cell in zip(["", "builtin.", "general."], row.split("|")[-4:-1], strict=True):
            for name in re.findall(r"`(.*?)`", cell):
                assert pkgutil.resolve_name(f"da_core.{package}{name}")
