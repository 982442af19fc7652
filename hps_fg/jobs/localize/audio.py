"""The clap in a video's sound track."""

from pathlib import Path

import numpy as np

from hps_fg.formats.cameras.video import video_files
from hps_fg.formats.cameras.video_file import open_container
from hps_fg.localization.clap import RATE, find_clap
from hps_fg.runtime.extras import require

_LISTENED = 120  # seconds from the start


def clap_time(video: Path | str) -> float | None:
    """When the first loud clap sounds, on the clock of the video's frames. None without a sound track or a clap."""
    if not (files := video_files(Path(video))):
        return None
    av = require("av", "video")
    pieces, start, count = [], 0.0, 0
    with open_container(files[0]) as container:
        if not container.streams.audio:
            return None
        resampler = av.AudioResampler("flt", "mono", RATE)
        try:
            for frame in container.decode(audio=0):
                start = start if count else frame.time or 0.0
                count += frame.samples
                pieces += [piece.to_ndarray().ravel() for piece in resampler.resample(frame)]
                if count > _LISTENED * frame.sample_rate:
                    break
        except (av.FFmpegError, ValueError):
            pass  # the clap is only a hint, so damaged sound does not stop a run
    found = find_clap(np.concatenate([np.zeros(0), *pieces]))
    return None if found is None else start + found
