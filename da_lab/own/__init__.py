"""A problem of the user's own: its file, and the settings of a run of it."""
