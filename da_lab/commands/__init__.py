"""One module for each subcommand, with `configure(parser)` and `run(args)`. Its docstring is its help.

`flags`, `outputs` and `terminal` are not subcommands, but hold what those share.
"""
