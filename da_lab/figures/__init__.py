"""Figures for print and slides, drawn with Matplotlib and no browser."""
