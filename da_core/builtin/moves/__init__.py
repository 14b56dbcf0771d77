"""Trial moves: finite changes to a staircase, which may lead to a lower local minimum."""
