"""What a run shows: its frames, and the words for its phase transitions."""
