"""Weighted points that stand for the random inputs: quasi-Monte Carlo with importance sampling."""
