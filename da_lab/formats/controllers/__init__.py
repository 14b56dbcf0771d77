"""Controller files: our two JSON formats, and other people's tables. `detection` is the way in."""
