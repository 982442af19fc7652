"""Posed colour and depth images, as phone apps and RGB-D tools save them."""

import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hps_fg.errors import HpsError, InputError
from hps_fg.formats.cameras.camera_file import read_camera
from hps_fg.formats.cameras.posed_images import read_rgbd_images
from hps_fg.formats.captures.capture import Capture, moved_on
from hps_fg.formats.captures.nerfstudio import read_nerfstudio
from hps_fg.formats.captures.polycam import read_polycam
from hps_fg.formats.captures.record3d import read_record3d
from hps_fg.formats.captures.stray import read_stray

_MAX_UNPACKED_BYTES, _MAX_RATIO = 32_000_000_000, 50
_MARKS = ("rgb.txt", "odometry.csv", "metadata", "metadata.json", "keyframes", "transforms.json")
_KINDS = "Stray Scanner's folder, Record3D's .r3d or folder, Polycam's raw data, a transforms.json or a TUM folder"


@contextmanager
def open_capture(path: Path, camera: str | None = None, up: str | None = None) -> Iterator[Capture]:
    """Read a folder, a zip archive or a JSON file. Images that were packed last as long as the block.

    Only a TUM folder needs a `camera`, and only a transforms.json leaves `up` open.
    """
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder. Check the path.")
    with tempfile.TemporaryDirectory() as name:
        scratch, packed = Path(name), path.is_file() and path.suffix.lower() in (".zip", ".r3d")
        try:
            place = _unpacked(path, scratch / "unpacked") if packed else path
            yield _read_marked(place if place.is_file() else _mark_in(place), scratch, camera, up)
        except HpsError as error:
            error.args = (str(error).replace(str(scratch / "unpacked" if packed else scratch), str(path)),)
            raise


def _read_marked(mark: Path, scratch: Path, camera: str | None, up: str | None) -> Capture:
    folder = mark.parent
    if mark.name == "rgb.txt":
        if not camera and not (folder / "camera.txt").is_file():
            raise InputError(f'{folder}: has no camera.txt. Give its lens as --camera "PINHOLE W H fx fy cx cy".')
        images = read_rgbd_images(folder, read_camera(camera or folder / "camera.txt"))
        return Capture([images[row] for row in moved_on([image.pose for image in images])])
    if camera:
        raise InputError(f"{folder}: describes its own lens. Drop --camera.")
    if mark.name == "odometry.csv":
        return read_stray(folder, scratch)
    if mark.stem == "metadata":
        return read_record3d(mark)
    if mark.name == "keyframes":
        return read_polycam(mark)
    if mark.suffix.lower() == ".json":
        return read_nerfstudio(mark, up)
    raise InputError(f"{mark}: is no capture that can be read. Give {_KINDS}.")


def _mark_in(folder: Path) -> Path:
    """The file that tells the kind: in the folder, or in its only capture, as archives nest them."""
    if folder.name == "keyframes":
        return folder
    inner = [entry for entry in sorted(folder.iterdir()) if entry.is_dir() and entry.name != "__MACOSX"]
    for places in ([folder], inner):
        marks = [next(filter(Path.exists, (place / name for name in _MARKS)), None) for place in places]
        if len(found := list(filter(None, marks))) > 1:
            raise InputError(f"{folder}: holds several captures. Give one of them, such as {found[0].parent.name}.")
        if found:
            return found[0]
    raise InputError(f"{folder}: holds none of {', '.join(_MARKS)}. Give {_KINDS}.")


def _unpacked(path: Path, folder: Path) -> Path:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if size > min(_MAX_UNPACKED_BYTES, max(_MAX_RATIO * path.stat().st_size, 50_000_000)):
                raise InputError(f"{path}: would unpack to {size / 1e6:,.0f} MB. If you trust it, unpack it yourself.")
            folder.mkdir()
            archive.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as error:
        raise InputError(f"{path}: is cut off or not a zip archive. Copy or export it again.") from error
    except (RuntimeError, OSError) as error:
        raise InputError(f"{path}: cannot be unpacked ({error}). Unpack it yourself and give the folder.") from error
    return folder
