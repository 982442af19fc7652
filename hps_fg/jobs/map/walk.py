"""The work of `map --video`: a map from a walk-through alone."""

import shutil
from pathlib import Path

import numpy as np

from hps_fg.errors import UntrustworthyError
from hps_fg.formats.cameras.map_file import WALK, check_map_path
from hps_fg.formats.common.locks import locked
from hps_fg.formats.poses.tum import write_tum
from hps_fg.jobs.map.footage import Footage, read_keyframes, workshop
from hps_fg.jobs.map.mapping import MapSummary, map_views
from hps_fg.localization.mapping.colmap import Piece
from hps_fg.localization.mapping.products import fixes_of, views_of
from hps_fg.localization.mapping.walk import adjusted_piece, pieces_of
from hps_fg.runtime.progress import Progress

_WHOLE = 0.9  # of the keyframes
_NAMED_SPANS = 5


def path_file(out: Path) -> Path:
    """Where the walk's own poses go. The name keeps the map's suffix, so that it is no other file's."""
    return out.with_name(f"{out.name}.tum")


def map_walk(
    footage: Footage, out: Path, scheduler: str | None, progress: Progress
) -> tuple[MapSummary, tuple[str, ...]]:
    """Write the map of the walk's largest piece, and the poses of its keyframes. Gives its size, and notes."""
    check_map_path(out)
    video, folder = footage.video.path, out.with_name(f".{out.name}.checkpoints")
    with locked(folder), workshop(folder, footage) as checkpoint:
        keyframes = read_keyframes(footage, checkpoint, scheduler, progress)
        pieces = checkpoint.recall(
            "pieces", tuple[Piece, ...], lambda: pieces_of(keyframes, footage.camera, footage.lens_guessed, progress)
        )
        if not pieces:
            raise UntrustworthyError(
                f"{video}: no stretch of it fits one rigid scene seen from several places. Walk, as turning on the "
                "spot shows no depth. Turn stabilisation off, and check --camera."
            )
        estimate, places = adjusted_piece(keyframes, pieces[0], footage.lens_guessed, checkpoint, progress)
        summary = map_views(views_of(places), out, footage.source.kind, str(video), WALK)
        write_tum(path_file(out), poses := fixes_of(places).poses)
    shutil.rmtree(folder, ignore_errors=True)
    note = (
        f"The map holds {len(poses)} of the {len(keyframes)} keyframes, linked by {estimate.revisits} revisits; "
        f"{path_file(out).name} has their poses. It has no unit and is only roughly level: a suit supplies both."
    )
    lost = _lost_note(keyframes.times, np.isin(keyframes.times, poses.times), len(pieces))
    return summary, (*checkpoint.notes, *footage.notes, *footage.lens_note(estimate.camera), note, *lost)


def _lost_note(times: np.ndarray, held: np.ndarray, pieces: int) -> tuple[str, ...]:
    if pieces == 1 and held.mean() >= _WHOLE:
        return ()
    runs = np.flatnonzero(np.diff(np.r_[True, held, True])).reshape(-1, 2)
    longest = sorted(sorted(runs.tolist(), key=lambda run: run[0] - run[1])[:_NAMED_SPANS])
    spans = ", ".join(f"{times[start] - times[0]:.1f} to {times[end - 1] - times[0]:.1f} s" for start, end in longest)
    what = f"The walk falls into {pieces} pieces, and the map holds the largest" if pieces > 1 else "Some of it is lost"
    return (
        (
            f"{what}. Missing: {spans}. Film those parts again, walking on as you turn, with texture in view, or let "
            "`hps-fg fuse --video` map a take, as the suit bridges such gaps.",
        )
        if spans
        else ()
    )
