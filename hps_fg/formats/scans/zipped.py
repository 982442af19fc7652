"""The scan inside a zip archive, unpacked within limits."""

import shutil
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path, PurePosixPath

from hps_fg.errors import InputError
from hps_fg.formats.scans.checks import cut_off

MAX_UNPACKED_BYTES = 16_000_000_000
HPS_NAMES = ("pointcloud.ply", "10m_clean.ply")  # in the released archives, and in the authors' own folders
MAX_RATIO = 200  # scans shrink by a factor of two to ten


def unpack_scan(path: Path, suffixes: Collection[str], folder: Path) -> Path:
    """Unpack the scan that is named as in the HPS dataset, or else the archive's only scan, into the folder."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {PurePosixPath(member.filename): member for member in archive.infolist() if not member.is_dir()}
            scan = _choose(path, [name for name in members if name.suffix.lower() in suffixes])
            buffers = [name for name in members if name.parent == scan.parent and name.suffix.lower() == ".bin"]
            needed = [scan, *buffers] if scan.suffix.lower() == ".gltf" else [scan]
            _check_size(path, sum(members[name].file_size for name in needed))
            for name in needed:
                with archive.open(members[name]) as packed, (folder / Path(name.name).name).open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked, 1 << 22)
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as error:
        raise cut_off(path) from error
    except (RuntimeError, OSError) as error:
        raise InputError(f"{path}: cannot be unpacked ({error}). Unpack it yourself and name the scan.") from error
    return folder / Path(scan.name).name


def _choose(path: Path, scans: list[PurePosixPath]) -> PurePosixPath:
    scans = [name for name in scans if not name.name.startswith("._")]  # macOS adds a stub for each file
    chosen = [name for name in scans if name.name.lower() in HPS_NAMES] or scans
    if len(chosen) != 1:
        found = (
            f"several scans ({', '.join(map(str, chosen[:4]))})" if chosen else "no scan (inner zips are not opened)"
        )
        raise InputError(f"{path}: holds {found}. Unpack it and name the file to use.")
    return chosen[0]


def _check_size(path: Path, unpacked: int) -> None:
    if unpacked > min(MAX_UNPACKED_BYTES, max(MAX_RATIO * path.stat().st_size, 10_000_000)):
        raise InputError(
            f"{path}: would unpack to {unpacked / 1e6:,.0f} MB, over the limit of {MAX_UNPACKED_BYTES / 1e9:.0f} GB "
            f"or {MAX_RATIO} times its size. If you trust it, unpack it yourself and name the scan."
        )
