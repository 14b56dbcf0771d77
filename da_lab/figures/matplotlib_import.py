"""Imports Matplotlib, which refuses to load if `MPLBACKEND` names a backend that is not installed.

Files need no backend. One that exists is still set, for the user's own plots in the same process.
"""

import importlib
import os
import sys
from contextlib import suppress

from da_core import InputError


def _load() -> None:
    wanted = os.environ.pop("MPLBACKEND", None)
    try:
        matplotlib = importlib.import_module("matplotlib")
    except UnicodeDecodeError:
        raise InputError("Matplotlib cannot start, since your matplotlibrc is not in UTF-8.") from None
    finally:
        if wanted is not None:
            os.environ["MPLBACKEND"] = wanted
    if wanted:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = wanted


if "matplotlib" not in sys.modules:
    _load()
