"""Plots of costs: along a run, beside references, across seeds and over a sweep."""
