"""Minimisation of the free energy at one temperature, over the local models and their association."""
