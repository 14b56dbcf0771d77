"""The `da-lab` command. Each subcommand is a module of `da_lab.commands`, imported only when used."""

import argparse
import importlib
import io
import sys
from collections.abc import Sequence

from da_lab.blas import use_one_thread

COMMANDS = {
    "solve": "anneal one setting, and write the controller",
    "score": "give the exact cost of a controller file or table",
    "export": "draw or convert a saved run",
    "phases": "find the temperatures at which the phase changes",
    "sweep": "solve a grid of settings",
    "reproduce": "recompute the paper's tables and figures",
}
# These take two numbers, which cannot be joined to them. A space before a minus sign serves instead.
PAIRS = ("--xlim", "--ylim")


def main(argv: Sequence[str] | None = None) -> int:
    use_one_thread()
    from da_core import InputError  # only now, since it imports NumPy

    arguments = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # σ and λ, where the locale lacks them
    name = arguments.pop(0) if arguments and arguments[0] in COMMANDS else None
    listing = "other commands:\n" + "\n".join(
        f"  da-lab {command:10} {job}" for command, job in COMMANDS.items()
    )
    try:
        command = importlib.import_module(f"da_lab.commands.{name or 'serve'}")
        parser = argparse.ArgumentParser(
            prog=f"da-lab {name}" if name else "da-lab",
            description=command.__doc__,
            epilog=None if name else listing,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.configure(parser)
        return command.run(parser.parse_args(_attached(arguments)))
    except InputError as error:
        print(f"da-lab: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\nda-lab: interrupted.", file=sys.stderr)
        return 130


def _attached(arguments: list[str]) -> list[str]:
    """Join `--k -1e-3` into one word, or argparse takes the value for a flag and hides its range."""
    joined: list[str] = []
    for word in arguments:
        negative = word.startswith("-") and (word[1:2].isdigit() or word[1:].lower() in ("inf", "nan"))
        if negative and any(flag in PAIRS for flag in joined[-2:]):
            joined.append(f" {word}")
        elif negative and joined and joined[-1].startswith("--") and "=" not in joined[-1]:
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
