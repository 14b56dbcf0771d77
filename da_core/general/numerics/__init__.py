"""Grids with linear interpolation, and the two estimators of a conditional mean."""
