"""The guided story: its chapters, and the panel that shows them beside the graphs."""
