"""Plots of phases and their transitions: branches of the free energy, levels, trials and the phase map."""
