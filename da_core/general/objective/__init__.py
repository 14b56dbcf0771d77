"""The free energy of randomised controllers on one set of points: a forward pass, and its adjoint."""
