"""Settings from a TOML or JSON file, from an earlier run's summary, and from NAME=VALUE on the command line."""

from collections.abc import Iterable
from pathlib import Path

from hps_fg.errors import InputError
from hps_fg.formats.common.text import read_json, read_toml
from hps_fg.settings import Settings

FORMAT_VERSION = 1


def read_settings(path: Path | None, assignments: Iterable[str] = ()) -> Settings:
    settings = Settings() if path is None else _read_file(path)
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: has no value. Write it as in --set graph.fix.kernel=huber.")
        settings = settings.changed({name.strip(): value.strip()}, "--set")
    return settings


def _read_file(path: Path) -> Settings:
    values = read_json(path) if path.suffix.lower() == ".json" else read_toml(path)
    if not isinstance(values, dict):
        raise InputError(f'{path}: must hold a table of settings, such as [graph.fix] with kernel = "huber".')
    version = values.pop("format_version", FORMAT_VERSION)
    if not isinstance(version, int):
        raise InputError(
            f"{path}: format_version is {version!r}. Write a whole number without quotes, or leave it out."
        )
    is_summary = "timings" in values and isinstance(values.get("settings"), dict)
    if version > FORMAT_VERSION and not is_summary:  # a summary has a version of its own
        raise InputError(f"{path}: has format version {version!r}, which this hps-fg does not read. Update hps-fg.")
    return Settings().changed(values["settings"] if is_summary else values, str(path))
