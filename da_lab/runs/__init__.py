"""Runs in the background: who watches them, when they get a turn, and where they are kept."""

from da_lab.runs.gate import Busy
from da_lab.runs.manager import RunManager
from da_lab.runs.run import Run

__all__ = ["Busy", "Run", "RunManager"]
