"""Pins of release 0.1.0. They must pass unchanged in every later release.

They use only what a user can: the public Python names, the command line, HTTP and the stable ids.
An addition passes them; a removal, a renaming or a changed default does not.
"""

from pathlib import Path

import pytest

from da_lab.cli import main


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).with_name("samples")


@pytest.fixture
def da_lab(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder, check its exit code, and return its `.out` and `.err`."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        try:
            ended = main([str(word) for word in arguments])
        except SystemExit as stop:
            ended = stop.code
        printed = capsys.readouterr()
        assert ended == code, printed.err
        return printed

    return run
