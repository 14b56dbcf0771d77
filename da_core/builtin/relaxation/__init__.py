"""Local minimisation: of the free energy at T > 0, and of the cost at T = 0."""
