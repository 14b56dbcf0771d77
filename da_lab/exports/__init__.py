"""A run as a file for someone else: a figure, an animation, a player, or its numbers."""
