"""What the wired copy of the code calls at each switch. The environment steers it, so that workers obey it too."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

OFF, LOG = "SWITCHED_OFF", "SWITCH_LOG"
_logged: set[str] = set()


def switched(name: str, value: Any, off: Any) -> Any:
    """The value, or `off` in its shape if this switch is off. Logs the tests in which the two differ."""
    value = list(value) if isinstance(value, Iterator) else value
    if name == os.environ.get(OFF):
        return _shaped_like(value, off)
    line = f"{name}\t{os.environ.get('PYTEST_CURRENT_TEST', '')}\n"
    if LOG in os.environ and line not in _logged and _differs(value, off):
        _logged.add(line)
        with open(os.environ[LOG], "a") as file:
            file.write(line)
    return value


def _shaped_like(value: Any, off: Any) -> Any:
    if off == ():
        return value[:0]
    if isinstance(off, dict):
        return replace(value, **{field: _shaped_like(getattr(value, field), each) for field, each in off.items()})
    return np.full_like(value, off) if off is not None and isinstance(value, np.ndarray) else off


def _differs(value: Any, off: Any) -> bool:
    if off == ():
        return len(value) > 0
    if isinstance(off, dict):
        return any(_differs(getattr(value, field), each) for field, each in off.items())
    return value is not None if off is None else bool(np.any(value != off))
