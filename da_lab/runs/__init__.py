"""Runs in the background: who watches them, when they get a thread, and where they are kept."""

from da_lab.runs.manager import Busy, RunManager
from da_lab.runs.run import Run

__all__ = ["Busy", "Run", "RunManager"]
