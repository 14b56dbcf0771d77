"""Start the dashboard: the same as the `da-lab` command."""

from da_lab.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
