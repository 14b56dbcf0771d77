"""One module a subcommand, each with `configure(parser)` and `run(args)`.

They share `flags`, `outputs` and `terminal`.
"""
