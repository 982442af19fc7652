"""Flags that overrule what a file says. The stages see only their effect, so they would blame the file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from hps_fg.errors import HpsError
from hps_fg.settings import Settings

_OVERRIDES = (
    "suit_fps",
    "suit_unit",
    "height",
    "suit_up",
    "camera_fps",
    "clock_offset",
    "fixes_up",
    "fixes_unit",
    "scan_up",
    "scan_unit",
)


@contextmanager
def overrides_named(inputs: Mapping[str, object], settings: Settings) -> Iterator[None]:
    """Add those that were given to a refusal."""
    given = {**inputs, "clock_offset": settings.calibration.clock_offset}
    flags = [f"--{name.replace('_', '-')} {given[name]}" for name in _OVERRIDES if given.get(name) is not None]
    try:
        yield
    except HpsError as error:
        if flags and not isinstance(error.__cause__, OSError):
            error.args = (f"{error} This is after applying {' '.join(flags)}, so check that first.",)
        raise
