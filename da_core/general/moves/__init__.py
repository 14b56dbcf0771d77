"""Trial moves: finite changes to the structure of a controller, which descent alone would not find."""
