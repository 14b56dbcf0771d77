"""Plots of a frame's controllers: their mappings, cells, local models and densities."""
