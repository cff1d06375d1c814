"""The command line. Commands import what they need when they run, so that it starts quickly."""

import atexit
import codecs
import gc
import os
import sys
import warnings
from contextlib import suppress
from typing import Annotated, Any

import typer

import femsweep
from femsweep._cli import doctor, fitting, profiles, search, solve, stores, sweep, validate
from femsweep._cli.console import say, spelt_out
from femsweep.errors import InputError, RunError, SolveError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    solve.solve,
    sweep.run,
    fitting.fit,
    fitting.discover,
    search.harden,
    search.optimise,
    search.sensitivity,
    fitting.formulas,
    stores.report,
    stores.status,
    stores.export,
    sweep.studies,
    profiles.profiles,
    validate.validate,
    doctor.doctor,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _root(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Finite-element parameter sweeps, and the design formulas that fit them.

    Exit status: 0; 1 if a case or a check failed; 2 for bad input.
    """
    if version:
        say(f"femsweep {femsweep.__version__}")
        raise typer.Exit


def _show_warning(message: Any, *where: Any) -> None:
    say(f"warning: {message}", error=True)


def main() -> None:
    # Importing SciPy, zarr and xarray makes objects that all live on; searching those for cycles takes a fifth of the
    # time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    codecs.register_error("femsweep", spelt_out)
    warnings.showwarning = _show_warning  # type: ignore[assignment]
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="femsweep")
    try:
        _run_command()
    except SystemExit as end:
        if _is_still_solving():
            atexit.register(_leave_at_once, end.code if isinstance(end.code, int) else 1)
        raise


def _is_still_solving() -> bool:
    here = sys.modules.get("femsweep.studies.sweep.here")  # a command that solved no study has not imported it
    return here is not None and bool(here.is_still_solving())


def _leave_at_once(status: int) -> None:
    """A run that was stopped in the middle of a batch has saved everything, and need not wait for that batch."""
    if _is_still_solving():
        with suppress(OSError):
            sys.stderr.flush()
            sys.stdout.flush()
        os._exit(status)


def _run_command() -> None:
    """Turn the errors that a user can mend into one line and an exit status."""
    try:
        app(prog_name="femsweep")
    except (InputError, SolveError, RunError) as error:
        say(f"error: {error}", error=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (OSError, MemoryError) as error:
        say(f"error: {str(error) or 'Memory ran out'}. Nothing stored was lost.", error=True)
        sys.exit(1)
