"""File formats for controllers."""
