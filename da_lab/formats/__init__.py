"""Reading and writing files: controllers, runs, sweeps and pins. Stored formats list fields by version."""
