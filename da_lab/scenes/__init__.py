"""Every plot as plain data. `da_lab.figures` draws it, for the page and for files alike.

Importing a module here enters its plots in the catalogue.
"""

from da_lab.scenes import (
    branches,
    cells,
    codes,
    histories,
    mappings,
    phase_map,
    phases,
    randomness,
    references,
    seeds,
    system,
    trials,
)

__all__ = [
    "branches",
    "cells",
    "codes",
    "histories",
    "mappings",
    "phase_map",
    "phases",
    "randomness",
    "references",
    "seeds",
    "system",
    "trials",
]
