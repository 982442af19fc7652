"""Imports of optional packages."""

import importlib
from types import ModuleType

from hps_fg.errors import InputError


def require(module: str, extra: str) -> ModuleType:
    """Import a module that an extra provides, or tell the user how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"This needs the package '{error.name}', which is not installed. "
            f'In the hps-fg checkout, run: pip install ".[{extra}]"'
        ) from error
