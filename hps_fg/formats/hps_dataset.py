"""The files of one sequence in a folder of the HPS dataset."""

import difflib
import operator
import os
import re
from dataclasses import dataclass
from pathlib import Path

from hps_fg.errors import InputError
from hps_fg.formats.common.text import read_json
from hps_fg.formats.poses.rows import NTSC_FPS
from hps_fg.formats.scans import SCAN_SUFFIXES
from hps_fg.formats.scans.zipped import HPS_NAMES

_SUIT_FPS = 30.0
_MAX_DEPTH = 4
_SCENES = (  # where a sequence's name holds no scan's name: the first pattern that fits, as in the authors' scripts
    ("double", "MPI_EG"),
    ("sub1.*exercises|exercises.*sub1", "MPI_BIB_AB_SEND"),
    ("sub1", "MPI_BIBLIO_EG"),
    ("sub2", "MPI_EG"),
    ("sub3", "MPI_KINO"),
    ("sub4", "MPI_Etage6"),
    ("sub5", "MPI_GEB_AB"),
    ("sub6", "MPI_BIBLIO_UG"),
    ("sub7", "MPI_BIBLIO_OG"),
)


@dataclass(frozen=True)
class HpsSequence:
    suit: Path
    fixes: Path
    betas: Path | None  # SMPL's, so they mean something only with an SMPL model
    scan: Path | None
    video: Path | None
    clock_offset: float | None  # by the clap: the camera's time at the suit's time 0
    notes: tuple[str, ...]


def find_sequence(dataset: Path, name: str) -> HpsSequence:
    """Find a sequence's files, also where an archive was unpacked into a doubled folder."""
    if not dataset.is_dir():
        raise InputError(f"{dataset}: there is no such folder. Name the one that holds hps_mvnx.")
    files = _list_files(dataset)
    suits = _by_name(files, "hps_mvnx", ".mvnx")
    key = name.lower()
    if key not in suits:
        raise _unknown_sequence(dataset, name, suits)
    fixes = _by_name(files, "head_camera_localizations", ".json").get(key)
    if fixes is None:
        raise InputError(f"{dataset}: has no head_camera_localizations/{name}.json. Download and unpack that part.")
    subject = re.search(r"sub[0-9]+", key)
    videos = _by_name(files, "head_camera_videos", ".mp4")
    clap = _by_name(files, "hps_inits", ".json").get(key)
    scan, notes = _find_scan(files, key)
    return HpsSequence(
        suit=suits[key],
        fixes=fixes,
        betas=_by_name(files, "hps_betas", ".json").get(subject[0]) if subject else None,
        scan=scan,
        video=videos.get(key) or videos.get(f"{key}.01"),
        clock_offset=operator.sub(*_clap_times(clap)) if clap else None,
        notes=notes,
    )


def _list_files(dataset: Path) -> list[Path]:
    files = []
    for folder, below, names in os.walk(dataset, followlinks=True):
        deep = len(Path(folder).relative_to(dataset).parts) >= _MAX_DEPTH
        below[:] = [] if deep else sorted(name for name in below if not name.startswith((".", "__MACOSX")))
        files += [Path(folder, name) for name in sorted(names) if not name.startswith(".")]
    return files


def _by_name(files: list[Path], folder: str, suffix: str) -> dict[str, Path]:
    inside = (file for file in reversed(files) if folder in (part.lower() for part in file.parts))
    return {file.stem.lower(): file for file in inside if file.suffix.lower() == suffix}


def _unknown_sequence(dataset: Path, name: str, suits: dict[str, Path]) -> InputError:
    if not suits:
        return InputError(f"{dataset}: holds no hps_mvnx folder with .mvnx files. Download and unpack that part.")
    nearest = ", ".join(suits[key].stem for key in difflib.get_close_matches(name.lower(), suits, 3, 0))
    return InputError(f"{dataset}: has no sequence {name!r} among its {len(suits)}. The nearest names: {nearest}.")


def _find_scan(files: list[Path], key: str) -> tuple[Path | None, tuple[str, ...]]:
    """A scan is SCENE.zip, SCENE/pointcloud.ply or SCENE/10M_clean.ply. Unpacked ones come last and so win."""
    scans = {file.stem.lower(): file for file in files if file.suffix.lower() in SCAN_SUFFIXES}
    scans |= {file.parent.name.lower(): file for file in files if file.name.lower() in HPS_NAMES}
    if named := [scene for scene in scans if f"_{scene}_" in f"_{key}_"]:
        return scans[max(named, key=len)], ()
    scene = next((scene.lower() for pattern, scene in _SCENES if re.search(pattern, key)), None)
    if scene in scans:
        return scans[scene], (f"Chose the scan {scans[scene]} by the subject. Give --scan if it is another place.",)
    return None, ("The dataset folder holds no scan for this sequence. Name one with --scan.",)


def reference_start(path: Path) -> float | None:
    """The suit's time at the first frame of hps_smpl/SEQ.pkl, which is the clap's, if hps_inits is there too."""
    for dataset in list(path.absolute().parents)[1:3]:
        for folder in ("hps_inits", "hps_inits/hps_inits"):
            if (clap := dataset / folder / f"{path.stem}.json").is_file():
                return _clap_times(clap)[1]
    return None


def _clap_times(path: Path) -> tuple[float, float]:
    """On the camera's clock and on the suit's."""
    clap = read_json(path)
    frames = [clap.get(key) for key in ("cam_start", "imu_start")] if isinstance(clap, dict) else [None]
    if not all(isinstance(frame, int | float) and abs(frame) < 1e9 for frame in frames):
        raise InputError(f"{path}: must give the frame numbers cam_start and imu_start. Mend or delete the file.")
    return clap["cam_start"] / NTSC_FPS, clap["imu_start"] / _SUIT_FPS
