"""Import this module before Matplotlib, which refuses to load if `MPLBACKEND` names a missing backend.

Files need no backend. A backend that exists is still set, for the user's own plots in the same process.
"""

import importlib
import os
import sys
from contextlib import suppress

from da_core import InputError


def _import_matplotlib() -> None:
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        matplotlib = importlib.import_module("matplotlib")
    except UnicodeDecodeError:
        raise InputError("Matplotlib cannot start, since your matplotlibrc is not in UTF-8.") from None
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend


if "matplotlib" not in sys.modules:
    _import_matplotlib()
