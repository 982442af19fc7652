"""Pytest on a copy of the code."""

import os
import sys
from pathlib import Path

import pytest


def run_pytest(folder: Path, arguments: tuple[str, ...]) -> None:
    """Run in a process of its own, which it turns to the copy. What pytest prints goes to printed.txt there."""
    os.chdir(folder)
    os.environ.update(PYTHONPATH=str(folder), PYTHONDONTWRITEBYTECODE="1", COLUMNS="400")
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    with open("printed.txt", "w") as file:
        os.dup2(file.fileno(), sys.stdout.fileno())
    pytest.main(["-q", "--tb=no", "-p", "no:cacheprovider", *arguments])
    sys.stdout.flush()
