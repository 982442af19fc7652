"""Importing Open3D on machines that lack the system's libusb."""

import ctypes
import functools
import importlib
import sys
from typing import Any

from hps_fg.errors import InputError


@functools.cache
def load_open3d() -> Any:
    """The `open3d` module. The import takes half a second, so call this only where it is needed."""
    if sys.platform == "linux":
        import libusb_package

        if library := libusb_package.get_library_path():
            ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    try:
        return importlib.import_module("open3d")
    except ImportError as error:
        raise InputError(f"Open3D cannot be loaded ({error}). Install the library that this names.") from error
