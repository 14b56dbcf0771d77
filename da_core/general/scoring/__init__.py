"""The cost of deterministic controllers, with an error estimate and checks that it can be trusted."""
