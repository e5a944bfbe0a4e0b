"""The command line. Each command imports what it needs only when it runs, so that `--help` is instant."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

import cyclopts

import sweep
from sweep.cli import data
from sweep.cli.output import BAD_INPUT, INTERRUPTED
from sweep.contract.errors import SweepError

app = cyclopts.App(
    name="sweep",
    help="Resumable, repeatable parameter sweeps of food-web models.",
    version=lambda: sweep.__version__,
    default_parameter=cyclopts.Parameter(negative=()),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
# Each is a function in the module of its name.
COMMANDS = "run submit merge status plot explore export check replay calibrate fit new models studies"
for order, name in enumerate(COMMANDS.split()):
    app.command(getattr(import_module(f"sweep.cli.{name}"), name), sort_key=order)
app.command(data.app)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every locale has × and ω.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
        try:
            code = app(arguments, exit_on_error=False) or 0
            sys.stdout.flush()
            return int(code)
        except cyclopts.CycloptsError:  # It has been shown already.
            return BAD_INPUT
        except SweepError as error:
            print(error, file=sys.stderr)
            return BAD_INPUT
        except KeyboardInterrupt:
            print(
                "Interrupted. What had finished is saved; the same command goes on from there.",
                file=sys.stderr,
            )
            return INTERRUPTED
        except BrokenPipeError:  # As in `sweep models | head`.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
