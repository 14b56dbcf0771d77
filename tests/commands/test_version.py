import pytest

import da_core
from da_lab.cli import main


def test_the_version_is_that_of_the_engine(monkeypatch, capsys):
    monkeypatch.setattr(da_core, "__version__", "9.8.7")
    assert main(["--version"]) == 0
    assert capsys.readouterr() == ("da-lab 9.8.7\n", "")


def test_the_help_mentions_the_version(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    assert "da-lab --version" in capsys.readouterr().out
