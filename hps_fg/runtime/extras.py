"""Imports of optional packages."""

import importlib
import shlex
import sys
from types import ModuleType

from hps_fg.errors import InputError


def require(module: str, extra: str) -> ModuleType:
    """Import a module that an extra provides, or tell the user how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise missing_package(error.name or module, extra) from error


def missing_package(name: str, extra: str) -> InputError:
    """The command works from any folder, activated or not: pip takes the extra's list from the installed hps-fg."""
    command = f'{shlex.quote(sys.executable)} -m pip install "hps-fg[{extra}]"'
    return InputError(f"This needs the package '{name}', which is not installed. Run: {command}")
