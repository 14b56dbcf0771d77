"""The HTTP routes: `/api` for other programs, and `/_lab` for the page itself."""
