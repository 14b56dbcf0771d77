"""Every plot as plain data. `da_lab.figures` draws it, for the page and for files alike."""

from importlib import import_module

# Importing a module registers its plots in the catalogue, so this list sets their order in the Export menu.
for _module in (
    *("costs.histories", "controllers.cells", "controllers.mappings", "phases.run_phases", "phases.branches"),
    *("controllers.codes", "phases.phase_map", "controllers.randomness", "costs.references", "costs.seeds"),
    *("system", "phases.trials", "phases.split_tree"),
    *("tour.staircases", "tour.annealing", "tour.splitting", "tour.bound"),
):
    import_module(f"{__name__}.{_module}")
