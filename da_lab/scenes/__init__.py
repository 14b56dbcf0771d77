"""Every plot as plain data. `da_lab.figures` draws it, for the page and for files alike.

Importing a module here enters its plots in the catalogue, in the order of the Export menu.
"""

from da_lab.scenes import histories, mappings, phases, randomness, references

__all__ = ["histories", "mappings", "phases", "randomness", "references"]
