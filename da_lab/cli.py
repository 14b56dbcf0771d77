"""The `da-lab` command. Each subcommand is a module of `da_lab.commands`, imported only when used."""

import argparse
import gc
import importlib
import signal
import sys
from collections.abc import Sequence

from da_lab.blas import use_one_thread
from da_lab.commands.terminal import EXIT_ERROR, EXIT_SIGINT, deferred_interrupt, print_error, safe_streams

COMMANDS = {
    "solve": "anneal one setting, and write the controller",
    "examples": "list the examples that can be solved by name",
    "score": "give the cost of a controller file or table",
    "export": "draw or convert a saved run",
    "phases": "find the temperatures at which the phase changes",
    "bound": "give a cost that no controller can beat",
    "sweep": "solve a grid of settings",
    "reproduce": "recompute the paper's tables and figures",
}
# These flags take two numbers, so "=" cannot attach a negative one. A leading space protects it instead.
TWO_VALUE_FLAGS = ("--xlim", "--ylim")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code. Without a subcommand, serve the dashboard."""
    with safe_streams() as output:
        try:
            code = _run(list(sys.argv[1:] if argv is None else argv))
            if argv is None:  # The program is about to end, so spare it a last garbage collection.
                gc.freeze()
            output.flush()
        except KeyboardInterrupt:
            if argv is None:  # A second Ctrl-C would only garble the message of the ending program.
                signal.signal(signal.SIGINT, signal.SIG_IGN)
            print(file=sys.stderr)
            print_error("interrupted.")
            return EXIT_SIGINT
        if output.write_error:
            print_error(f"Cannot write to standard output: {output.write_error.strerror}.")
        return EXIT_ERROR if output.write_error else code


def _run(arguments: list[str]) -> int:
    use_one_thread()
    name = arguments.pop(0) if arguments and arguments[0] in COMMANDS else None
    if name is None and "--version" in arguments:  # Answer before the dashboard's slow imports.
        from da_core import __version__

        print(f"da-lab {__version__}")
        return 0
    with deferred_interrupt():  # A compiled module that is interrupted as it loads reports a broken install.
        from da_core import InputError  # NumPy must load after `use_one_thread`.

        command = importlib.import_module(f"da_lab.commands.{name or 'serve'}")
    others = COMMANDS | {"--version": "print the version"}
    listing = "other commands:\n" + "\n".join(f"  da-lab {other:10} {job}" for other, job in others.items())
    parser = argparse.ArgumentParser(
        prog=f"da-lab {name}" if name else "da-lab",
        description=command.__doc__,
        epilog=None if name else listing,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.configure(parser)
    try:
        return command.run(parser.parse_args(_attach_negative_values(arguments)))
    except InputError as error:
        print_error(str(error))
        return EXIT_ERROR


def _attach_negative_values(arguments: list[str]) -> list[str]:
    """Join `--k -1e-3` into `--k=-1e-3`, since argparse would take the negative value for a flag."""
    joined: list[str] = []
    for word in arguments:
        negative = word.startswith("-") and (word[1:2].isdigit() or word[1:].lower() in ("inf", "nan"))
        if negative and any(flag in TWO_VALUE_FLAGS for flag in joined[-2:]):
            joined.append(f" {word}")
        elif negative and joined and joined[-1].startswith("--") and "=" not in joined[-1]:
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
