"""A genie-aided lower bound on the cost of Witsenhausen's problem. It is derived here, and not peer reviewed.

docs/bound.md has the proof, and its steps are named in the docstrings. The bound is a product of two numbers:

- `window` gives the share of the source that shifted copies of a few weighted points cover (step 3);
- `boxes` and `branch_and_bound` give a floor under the least cost of those few points (steps 4 to 7).

`search` chooses the points. Its choice affects how high the bound is, but never whether it holds.
"""
