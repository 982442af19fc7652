"""The few lines that close a run."""

from pathlib import Path

import numpy as np

from hps_fg.cli.advice import print_notes
from hps_fg.core.track import Track

_MOST_SPANS = _MOST_EVENTS = 10


def print_summary(track: Track, out: Path, look_at: str) -> None:
    calibration, used, times = track.calibration, track.fixes.used, track.camera.times
    sigma = np.sqrt(np.trace(track.camera_covariance, axis1=1, axis2=2))
    print(f"Fused {len(times):,} frames ({np.ptp(times):.1f} s) in {sum(track.timings.values()):.1f} s.")
    outside = np.sum((track.fixes.times < times[0]) | (track.fixes.times > times[-1]))
    beyond = f" ({outside:,} of them lie outside the fused time)" * bool(outside > 0.05 * len(used))
    print(f"Fixes: {used.sum():,} used, {(~used).sum():,} rejected{beyond}; {_gaps(track)}.")
    print(
        f"Calibration: clock offset {calibration.clock.offset:.3f} s, drift {1e6 * calibration.clock.drift:+.0f} ppm, "
        f"lever arm {100 * np.linalg.norm(calibration.lever_arm):.0f} cm, size {100 * (calibration.scale - 1):+.1f} %."
    )
    if np.any(sigma > 0):
        print(f"Expected camera error: typically {100 * np.median(sigma):.1f} cm, at most {100 * sigma.max():.1f} cm.")
    for span in track.untrusted[:_MOST_SPANS]:
        print(f"Do not trust {span.start:.1f} to {span.end:.1f} s: {span.reason}. {span.advice}".strip())
    if len(track.untrusted) > _MOST_SPANS:
        print(f"summary.json lists {len(track.untrusted) - _MOST_SPANS} more spans not to be trusted.")
    for event in track.events[:_MOST_EVENTS]:
        print(f"Mended at {event.when}: {event.description}.")
    if len(track.events) > _MOST_EVENTS:
        print(f"summary.json lists {len(track.events) - _MOST_EVENTS} more events that were mended.")
    print_notes(track.warnings)
    print(f"Wrote {out}. Open {out / look_at}.")


def _gaps(track: Track) -> str:
    longest = max((span.end - span.start for span in track.gaps), default=0)
    return f"the longest stretch without one lasts {longest:.0f} s" if longest else "no gaps"
