"""Many settings at once, on any `concurrent.futures` executor."""

from da_lab.sweeps.grid import grid
from da_lab.sweeps.points import Point, sweep

__all__ = ["Point", "grid", "sweep"]
