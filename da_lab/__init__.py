"""The dashboard, the figures and the command line, all built on `da_core`.

The names in `__all__`, here and in `da_lab.sweeps`, are the public interface; the other modules are not.
"""

from os import PathLike
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dash import Dash

    from da_lab.notebook.figures import matplotlib_figure, plot_names, plotly_figure

__all__ = ["create_app", "matplotlib_figure", "plot_names", "plotly_figure"]


def __getattr__(name: str) -> Any:
    """Import the figure functions on first use, since the command line must limit BLAS before NumPy loads."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from da_lab.notebook import figures

    return getattr(figures, name)


def create_app(
    problem_file: str | PathLike[str] | None = None,
    *,
    cache_dir: str | PathLike[str] | None = None,
    threads: int | None = None,
    **dash_options: Any,
) -> "Dash":
    """The dashboard as a Dash app. Nothing starts until a page asks for a run.

    Args:
        problem_file: A problem of your own, in place of the built-in ones. The file is run as Python.
        cache_dir: Where finished runs are kept; by default, in your user cache.
        threads: How many threads compute runs; by default one, which is the quickest.
        dash_options: Passed to `dash.Dash`, such as `url_base_pathname` or your own Flask `server`.
    """
    # These imports are lazy, so that commands that serve no page do not import Dash.
    from da_lab.runs.workers import thread_workers
    from da_lab.web.app import build_app
    from da_lab.web.lab import open_lab

    return build_app(open_lab(problem_file, cache_dir, thread_workers(threads)), **dash_options)
