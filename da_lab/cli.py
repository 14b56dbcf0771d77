"""The `da-lab` command. Each subcommand is a module of `da_lab.commands`, imported only when used."""

import argparse
import gc
import importlib
import signal
import sys
from collections.abc import Sequence

from da_lab.blas import use_one_thread
from da_lab.commands.terminal import INTERRUPTED, REFUSED, complain, forgiving_streams, uninterrupted

COMMANDS = {
    "solve": "anneal one setting, and write the controller",
    "examples": "list the examples that can be solved by name",
    "score": "give the cost of a controller file or table",
    "export": "draw or convert a saved run",
    "phases": "find the temperatures at which the phase changes",
    "sweep": "solve a grid of settings",
    "reproduce": "recompute the paper's tables and figures",
}
# These take two numbers, which cannot be joined to them. A space before a minus sign serves instead.
PAIRS = ("--xlim", "--ylim")


def main(argv: Sequence[str] | None = None) -> int:
    with forgiving_streams() as output:
        try:
            code = _run(list(sys.argv[1:] if argv is None else argv))
            if argv is None:  # the program is about to end, and need not search its modules for garbage
                gc.freeze()
            output.flush()
        except KeyboardInterrupt:
            if argv is None:  # the program is about to end, and a second Ctrl-C would only garble that
                signal.signal(signal.SIGINT, signal.SIG_IGN)
            print(file=sys.stderr)
            complain("interrupted.")
            return INTERRUPTED
        if output.fault:
            complain(f"Cannot write to standard output: {output.fault.strerror}.")
        return REFUSED if output.fault else code


def _run(arguments: list[str]) -> int:
    use_one_thread()
    name = arguments.pop(0) if arguments and arguments[0] in COMMANDS else None
    with uninterrupted():  # a compiled module that is interrupted as it loads blames the installation
        from da_core import InputError  # only now, since it imports NumPy

        command = importlib.import_module(f"da_lab.commands.{name or 'serve'}")
    listing = "other commands:\n" + "\n".join(f"  da-lab {other:10} {job}" for other, job in COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog=f"da-lab {name}" if name else "da-lab",
        description=command.__doc__,
        epilog=None if name else listing,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.configure(parser)
    try:
        return command.run(parser.parse_args(_attached(arguments)))
    except InputError as error:
        complain(str(error))
        return REFUSED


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
