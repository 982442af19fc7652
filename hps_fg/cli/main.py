"""The `hps-fg` entry point: finds the commands and turns errors into messages and exit codes."""

import atexit
import gc
import importlib
import pkgutil
import sys

import typer

from hps_fg.cli import commands
from hps_fg.errors import HpsError, InputError


def build_app() -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

    @app.callback()
    def overview() -> None:
        """Drift-free body motion in a scanned building, from an inertial suit and a head camera.

        \b
        Example:
          hps-fg demo
        """

    for module in pkgutil.iter_modules(commands.__path__):
        run = importlib.import_module(f"{commands.__name__}.{module.name}").run
        app.command(module.name, short_help=run.__doc__.splitlines()[0])(run)
    return app


def main(arguments: list[str] | None = None) -> None:
    atexit.register(gc.freeze)  # or Python searches all of Torch for garbage before it exits
    try:
        build_app()(arguments, prog_name="hps-fg")
    except HpsError as error:
        print(f"hps-fg: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        if error.filename is None:
            raise
        print(f"hps-fg: {error.filename}: {error.strerror}. Check the path and its permissions.", file=sys.stderr)
        sys.exit(InputError.exit_code)
