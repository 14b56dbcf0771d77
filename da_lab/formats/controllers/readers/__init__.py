"""Parsers that turn other programs' files into a table or into named arrays, executing nothing."""
