"""The quick lower bound that goes beside a run, and the words that say where a bound comes from."""

from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache

import da_core
from da_core import GenieBound, Witsenhausen
from da_lab.text import rounded_down

DERIVED = "derived here, not peer reviewed"
# The cost graph on a tablet has room for no more letters than these.
DERIVED_BRIEFLY = "ours, not peer reviewed"
PUBLISHED = "Grover, Sahai, Park and Wagner"
# A window of this many points gives a bound in some hundredths of a second.
QUICK_POINTS = 3

_worker = ThreadPoolExecutor(1, "bound")


@lru_cache(maxsize=4096)
def quick_bound(problem: Witsenhausen) -> Future[GenieBound]:
    """Begin to compute the quick bound in a thread, unless that has been done before."""
    return _worker.submit(da_core.genie_bound, problem, points=QUICK_POINTS)


def best_in_words(found: GenieBound) -> str:
    source = DERIVED if found.derived > found.published else "published"
    return f"no controller can cost less than {rounded_down(found.bound)} ({source})"
