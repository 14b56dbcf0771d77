"""The general engine (the paper's sections II-B and III): any sequential problem, stated in NumPy.

Each folder imports only from those above it in this list:

- `problem`: what a user states and gets back, and the checked form of a problem, the `Plant`.
- `sampling`: weighted points that stand for the random inputs.
- `numerics`: grids, and estimators of conditional means.
- `objective`: the free energy on one set of points, and its gradient.
- `scoring`: the cost of deterministic controllers, with an error estimate.
- `solver`: minimisation of the free energy at one temperature.
- `moves`: splits, and trial changes to the structure of a controller.

The modules beside the folders put these parts together. `landscape` is the entry for the annealing loop, and
`evaluation` the entry for scoring a user's own mappings.

SciPy's modules are reached through `scipy`, which loads each on first use, so that the built-in problems do
not wait for them.
"""
