"""The `paretofish` command: its subcommands, and how their errors and warnings reach the user."""

import contextlib
import functools
import gc
import os
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import typer

from paretofish.cli import (
    browsing,
    choosing,
    fitting,
    games,
    importing,
    plotting,
    prices,
    reference_points,
    robustness,
    sensitivity,
    simulating,
    solving,
)
from paretofish.cli.output import showing_warnings
from paretofish.errors import InputError, ParetofishError, explain_out_of_memory, remedy_for
from paretofish.tables.text import plain
from paretofish.version import __version__

COMMANDS: dict[str, Callable[..., None]] = {
    "compare": solving.compare,
    "solve": solving.solve,
    "simulate": simulating.simulate,
    "plot": plotting.plot,
    "pick": choosing.pick,
    "prices": prices.prices,
    "report": plotting.report,
    "sensitivity": sensitivity.sensitivity,
    "robustness": robustness.robustness,
    "equilibrium": games.equilibrium,
    "hindcast": fitting.hindcast,
    "fit": fitting.fit,
    "import": importing.import_stocks,
    "reference-points": reference_points.reference_points,
    "list": browsing.list_scenarios,
    "show": browsing.show,
}
_SETTINGS = {"fit": {"allow_extra_args": True}}  # names may follow --estimate one after another

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"paretofish {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 80})
def _introduction(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """What must one fishery give up for another to gain? paretofish finds the whole trade-off.

    \b
    Start with the five salmon and herring scenarios:
      paretofish compare -o out
    Then make one of your own:
      paretofish show food-web/mey-mey > mine.toml
      paretofish solve mine.toml -o mine

    Bad input exits with 2, and a search that finds no feasible policy, or a machine that fails, with 1.
    """


@contextlib.contextmanager
def _exit_on_error() -> Iterator[None]:
    """End the program with a line on what went wrong, whether in the input or in the machine."""
    try:
        with explain_out_of_memory():
            yield
    except BrokenPipeError:
        raise  # the reader has seen enough, as `head` does
    except (ParetofishError, OSError) as error:
        print(f"Error: {plain(_error_text(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _error_text(error: Exception) -> str:
    if not isinstance(error, OSError):
        return str(error)
    place = f"{error.filename}: " if error.filename else ""
    return f"{place}{error.strerror or error}. {remedy_for(error)}"


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with its errors, warnings and Ctrl-C each told in one line."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            with _exit_on_error(), showing_warnings():
                _check_environment()
                command(**options)
                sys.stdout.flush()  # so that a full disk shows here, and not as Python exits
        except KeyboardInterrupt:
            kept = " The work so far is kept: add --resume to go on." if "resume" in options else ""
            print(f"\nInterrupted.{kept}", file=sys.stderr, flush=True)
            if threading.active_count() > 1:
                os._exit(130)  # a thread that is compiling cannot be stopped, and Python would wait for it
            raise typer.Exit(130) from None

    return run


def _check_environment() -> None:
    if "NUMBA_DISABLE_JIT" in os.environ:  # only then is numba worth loading so early
        from paretofish.engine.jit import check_compiler

        check_compiler()


for _name, _command in COMMANDS.items():
    app.command(_name, context_settings=_SETTINGS.get(_name))(_guarded(_command))


def _drop_unwritable_output() -> None:
    """Python would try again to write it, and print a traceback."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main() -> None:
    os.environ["MPLBACKEND"] = "agg"  # figures go to files, so no screen is needed
    if hasattr(sys.stdout, "reconfigure"):  # Windows would write a redirected scenario in its own code page
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    try:
        with _exit_on_error():
            app(prog_name="paretofish")
    finally:
        _drop_unwritable_output()
        gc.freeze()  # Python's last sweep of numba's objects would delay the exit by seconds
