"""List the examples that are shipped. `--problem NAME` solves or sweeps one, and the page offers them all."""

from argparse import ArgumentParser, Namespace

from da_lab.problems import GALLERY


def configure(parser: ArgumentParser) -> None:
    pass


def run(args: Namespace) -> int:
    for kind in GALLERY:
        defaults = " ".join(f"{setting.name}={setting.default:g}" for setting in kind.settings)
        lines = (f"{kind.name}: {kind.title}", kind.watch, defaults, str(kind.path))
        print("\n    ".join(filter(None, lines)))
    return 0
