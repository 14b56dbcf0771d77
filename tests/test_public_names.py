import ast
import re
from pathlib import Path

import pytest

import da_core
import da_lab
import da_lab.sweeps

ROOT = Path(__file__).parents[1]


def test_the_lab_uses_only_the_public_names_of_the_engine():
    """The import contracts see modules, not names such as `da_core.limits.K`."""
    used = set()
    for path in (ROOT / "da_lab").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module == "da_core":
                used |= {alias.name for alias in node.names}
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "da_core":
                used.add(node.attr)
    assert "anneal" in used and used - {"__file__", "__version__"} <= set(da_core.__all__)


@pytest.mark.parametrize("module", [da_core, da_lab, da_lab.sweeps])
def test_the_reference_has_every_public_name(module):
    documented = set(re.findall(r"`(\w+)", (ROOT / "docs" / "python.md").read_text("utf-8")))
    assert set(module.__all__) <= documented
