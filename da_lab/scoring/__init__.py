"""Scoring a controller that comes from a file. `builtin.score` is the way in, for any problem."""
