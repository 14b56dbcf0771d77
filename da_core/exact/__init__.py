"""Costs of the built-in problems that need no search: of given mappings, of baselines, and lower bounds."""
