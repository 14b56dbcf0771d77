"""One module for each file format. A stored format lists its fields, by version."""
