"""The guided story: its chapters, and the panel that tells them beside the graphs."""
