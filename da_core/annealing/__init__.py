"""Deterministic annealing itself, apart from any one problem. Both engines are built on this package."""
