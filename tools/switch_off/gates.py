"""The gates and weights that cannot be known by their form, by module.

Each has a piece of source and the value that switches it off. With True or False, the piece is part of a comparison.
Otherwise it is a whole expression, or the start of a call. The value () empties it, and a dict replaces its fields.
"""

from typing import Any

_NEVER = {"cost": 1e9}

GATES: dict[str, dict[str, tuple[str, Any]]] = {
    "body/contacts": {
        "a moving foot is not planted": ("speed < STILL", True),
        "a lying foot is not planted": ("_soles_face_down(motion)", True),
        "a dangling foot is not planted": ("DANGLING_PITCH", False),
        "a raised foot is not planted": ("HIGHEST_STEP", True),
        "a lifted heel is not planted": ("MOST_HEEL_LIFT", True),
        "a lifted toe is not planted": ("MOST_TOE_LIFT", True),
        "legs that are not measured": ("legs_measured(motion)", True),
        "a file's contacts must be believable": ("_believable(from_file, feet, speed)", True),
    },
    "fusion/odometry/faults": {
        "slip": ("Fault('slip'", _NEVER),
        "height, as in a lift": ("Fault('height'", _NEVER),
        "heading swings": ("Fault('heading'", _NEVER),
        "mount slips": ("Fault('mount'", _NEVER),
        "clock steps": ("Fault('clock'", _NEVER),
    },
    "fusion/odometry/feet": {
        "feet carry the suit up stairs": ("_LEAST_SLIDE", False),
        "travel that the root lacks": ("_LEAST_SHORTFALL", True),
    },
    "fusion/odometry/jumps": {
        "jump of the suit": ("_STANDS_OUT", False),
        "lost frames are no jump": ("_LIMB_JUMP", True),
        "reset in a gap": ("0.3 + _TOP_SPEED", False),
        "held frames": ("same[0] & same[1]", False),
    },
    "fusion/odometry/record": {"no fixes in a dropout": ("_LONGEST_INTERPOLATION", True)},
    "fusion/screening/outliers": {
        "distance gate of a wrong fix": ("_LEAST_DISTANCE", False),
        "angle gate of a turned fix": ("_LEAST_ANGLE", False),
        "frozen kind of wrong fix": ("repeats if in_runs.mean() > 0.9 else in_runs", False),
        "localiser's covariances": ("fixes.covariances is not None", False),
        "localiser's inlier counts": ("fixes.inliers is not None", False),
        "scatter of the fixes": ("sums / (counts + _EVEN_FIXES)", 0),
    },
    "fusion/screening/runs": {
        "a leap ends a run": ("(apart.misfit < _LINK_GATE) & (apart.variance < 16 * np.median(apart.variance))", True),
        "runs join across a pause": ("_JOIN_SIGMA", False),
    },
    "fusion/screening/selection": {
        "camera off the head, on a table": ("off_head_spans(", ()),
        "the scan tells which is right": ("scan is not None", False),
        "look-alike run shows the motion": ("_lookalikes(", ()),
        "look-alike run must move as the suit does": ("_FAITHFUL", True),
    },
    "fusion/screening/chain": {
        "contested wrong majority": ("_contest(", ()),
        "unconfirmed loose run": ("_unconfirmed(", ()),
    },
    "fusion/calibration/pairs": {
        "pairs of fixes that no motion explains": ("0.3 + top_speed", True),
        "wild fixes have no company": ("_in_company(fixes.poses)", True),
    },
    "fusion/calibration/clock": {
        "hint of the clock offset": ("_HINT_REACH", False),
        "lost frames step the clock": ("_LEAST_STEP", False),
    },
    "fusion/calibration/calibrate": {"feet that truly slide": ("slides.sizes / 2", True)},
    "fusion/calibration/alignment": {
        "repeating motion": ("0.85 * best.chain.support", False),
        "too little motion for the clock": ("_UNSURE_CLOCK", False),
    },
    "fusion/calibration/jitter": {"jitter of a tracker": ("_DEGREE + 1 < frames", False)},
    "fusion/calibration/adjustment": {
        "kernel against far fixes": ("misfits / width ** 2", 0),
        "kernel against spikes of fixes": ("spikes / _SPIKE ** 2", 0),
    },
    "fusion/calibration/loosening": {"heavy tails of the odometry": ("(_CALM + used) / (_CALM + known)", 1)},
    "fusion/calibration/scan_check": {
        "scan too high or low": ("_mismatch(", ()),
        "scan to the side": ("sideways_shift(", None),
        "scan without ground": ("np.diff(edges) > _LONGEST_UNGROUNDED", False),
    },
    "fusion/graph/gate": {
        "gate of a stream, look-alike run": ("apart.misfit[0] < _LINK_GATE", True),
        "a stream's fixes win it back": ("rivals > max(", False),
    },
    "fusion/graph/suit_factors": {"soles far from the ground": ("_SOLE_REACH", True)},
    "fusion/graph/placement": {
        "head rotation of the graph": ("head is not None", False),
        "short steps lengthened": ("calibration.stride - 1", False),
    },
    "fusion/articulation/segments/correction": {"trunk that errs with the head": ("-share", 0)},
    "fusion/articulation/segments/evidence": {"soles far from the ground": ("_SOLE_REACH", True)},
    "fusion/articulation/segments/anatomy": {
        "hinge that hardly bends": ("_LEAST_RANGE", False),
        "clearance of crossed legs": ("_SIDE_BY_SIDE", True),
        "clearance of forearms and trunk": ("([arm, part] for arm in _FOREARMS for part in _TRUNK)", ()),
    },
    "fusion/articulation/segments/rows": {"kernel of the self-calibration": ("misses / spreads", 0)},
    "fusion/articulation/resting": {
        "only a still part rests": ("_STILL_FOR) < _STILL", True),
        "a table over the knees bears nothing": ("joint_heights > 0", True),
    },
    "fusion/articulation/terms": {
        "contact far from the ground": ("_CONTACT_REACH", True),
        "a hand that is all the way through": ("sides * limb_heights > 0", True),
        "kernel against wrong sightings": ("misses / doubt", 0),
    },
    "fusion/objects/hands": {"wrists correct the grips": ("wrist_shifts is None", True)},
    "fusion/objects/rests": {"sightings that the freedom rules out": ("2 * _RADIUS", True)},
    "fusion/objects/proposals": {
        "a proposed hand keeps its spot": ("_SAME_SPOT", False),
        "a proposed hand follows the freedom": ("_MOST_STRAY", True),
    },
    "fusion/objects/tracks": {
        "hands leave an object far from its sighting": ("_WORST_CLOSURE", False),
        "a hand slips": ("_WORST_STRAY", False),
    },
    "fusion/trust/assessment": {
        "span where nothing was recorded": ("spans.gaps_in(odometry.head.times", ()),
        "span of an unseen lift ride": ("spans.unseen_events(", ()),
        "span where the graph goes astray": ("_ASTRAY", False),
        "span of a loose end": ("spans.open_ends(", ()),
        "span of a vague blind stretch": ("UNTRUSTED_SIGMA", False),
    },
    "localization/pnp": {
        "too few matches agree": ("_MIN_SHARE", False),
        "matches in one small patch": ("_MIN_CELLS", False),
        "uncertain position": ("_MAX_SPREAD", True),
    },
    "localization/flow": {
        "flow that does not come back": ("_ROUND_TRIP", True),
        "flow that loses most points": ("_SURVIVORS", False),
        "sharpening that strays": ("_MAX_SHIFT", True),
    },
    "localization/localizer": {
        "repeated place is ambiguous": ("_RIVAL_SHARE", False),
        "matches on straight edges alone": ("corners < MIN_INLIERS", False),
        "turned far from the prediction": ("_MAX_TURN", False),
    },
    "localization/triangulation": {
        "match off its epipolar line": ("axis=2) * focal < _MAX_ERROR", True),
        "point of unknown range": ("_MAX_LOOSENESS", True),
    },
    "localization/mapping/keyframes": {"unrelated pictures": ("_MIN_SHARE", False)},
    "localization/mapping/tracks": {"track that creeps off": ("_MAX_SHIFT", True)},
    "localization/mapping/points": {
        "observation that misses its point": ("_MAX_ERROR", True),
        "point of unknown range": ("_MAX_LOOSENESS", True),
    },
    "localization/mapping/bundle": {"gate of a wrong observation": ("points.errors < gate", True)},
    "localization/mapping/loops": {
        "loop to a look-alike place": ("_SLACK + _DRIFT", True),
        "loop that is turned": ("_ANGLE_SLACK", True),
    },
    "localization/mapping/walk": {
        "twisted link": ("_MAX_TWIST", False),
        "link between twin places": ("_REACH + _DRIFT", False),
    },
    "multiview/smoother": {
        "bone lengths of seen people": ("np.isfinite(lengths)", False),
        "imus on limbs": ("imus.reliability >= RELIABLE", False),
        "smoothness of seen joints": ("1 / (sigma * np.hypot(sigma, length(differences)))", 0),
        "kernel against wrong keypoints": ("sightings.misses(points) / width", 0),
        "swapped sides of keypoints": ("number in (2, 4)", False),
    },
    "multiview/imu_fit": {
        "imu that disagrees with the cameras": ("worst / _USELESS", 0),
        "imu dropout": ("_LONGEST_DROPOUT", True),
    },
    "multiview/coverage": {"a view that misses does not count": ("1.5 * OUTLIER", True)},
    "multiview/tracking": {
        "detections whose rays do not meet": ("gaps < AGREEMENT", True),
        "two people in one place": ("_ROOM_TAKEN", True),
    },
    "multiview/people": {
        "ghost": ("_WITNESSES", False),
        "figure that is not human": ("is_human(some, layout)", True),
        "person who is hardly there": ("_SHORTEST_STAY", True),
        "nobody runs that fast": ("_RUNNING", False),
    },
    "multiview/survey": {"keypoint without confidence": ("LEAST_CONFIDENCE", True)},
    "multiview/cameras/agreement": {
        "camera that misses the people": ("misfits.max() <= 1", True),
        "poor fit of all cameras": ("_HOPELESS", True),
    },
    "multiview/head_fixes": {"frame that does not fit the suit": ("_WORST_FIT", True)},
    "multiview/suit_clock": {
        "too little evidence for a wearer": ("total[peaks].max() < _LEAST_EVIDENCE", False),
        "a stranger's pass": ("_LEAST_EVIDENCE / 3", True),
    },
    "multiview/imu_clock": {"too little evidence for the imus' clock": ("_LEAST_EVIDENCE", False)},
}
