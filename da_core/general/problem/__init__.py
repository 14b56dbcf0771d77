"""What a user states and gets back, and the checked form of a problem. Nothing here solves anything."""
