"""The cost J of the built-in problems and its gradient, by the fast quadrature that the search uses."""
