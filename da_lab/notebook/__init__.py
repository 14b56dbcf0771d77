"""Figures for a notebook or a script: `sources` reads what the user passes, and `figures` draws it."""
