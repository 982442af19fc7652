"""The `hps-fg` entry point: finds the commands and turns errors into messages and exit codes."""

import atexit
import gc
import importlib
import pkgutil
import sys
from typing import Annotated, Any

import typer

from hps_fg.cli import commands
from hps_fg.cli.advice import Commands, advising, fitted
from hps_fg.errors import HpsError, InputError


def build_app() -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

    @app.callback()
    def overview(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
        ] = False,
    ) -> None:
        """Drift-free body motion from an inertial suit and a head camera.

        \b
        Example:
          hps-fg demo
        """

    for module in pkgutil.iter_modules(commands.__path__):
        run = importlib.import_module(f"{commands.__name__}.{module.name}").run
        app.command(module.name, short_help=run.__doc__.splitlines()[0])(run)
    return app


def flags_by_command(app: typer.Typer) -> dict[str, frozenset[str]]:
    group: Any = typer.main.get_command(app)
    return {
        name: frozenset(flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts))
        for name, command in group.commands.items()
    }


def main(arguments: list[str] | None = None) -> None:
    atexit.register(gc.freeze)  # or Python searches all of Torch for garbage before it exits
    app, words = build_app(), sys.argv[1:] if arguments is None else arguments
    flags = flags_by_command(app)
    with advising(Commands(flags, words[0]) if words and words[0] in flags else None):
        _run(app, arguments)


def _run(app: typer.Typer, arguments: list[str] | None) -> None:
    try:
        app(arguments, prog_name="hps-fg")
    except HpsError as error:
        print(f"hps-fg: {fitted(str(error))}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        if error.filename is None:
            raise
        print(f"hps-fg: {error.filename}: {error.strerror}. Check the path and its permissions.", file=sys.stderr)
        sys.exit(InputError.exit_code)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"hps-fg {version('hps-fg')}")
        raise typer.Exit
