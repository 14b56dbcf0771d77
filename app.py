"""The dashboard.

Imported, this offers the Dash `app` and its Flask `server`. Run as a script, it is the `da-lab` command.
"""

from da_lab import create_app
from da_lab.cli import main

if __name__ == "__main__":
    raise SystemExit(main())

# The command's worker processes import this file under that name, and need no page.
if __name__ != "__mp_main__":
    app = create_app()
    server = app.server
