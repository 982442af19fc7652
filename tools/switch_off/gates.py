"""Gates, weights and warnings by module: for each, a piece of the source and what switches it off."""

GATES = {
    "fusion/screening/outliers": {
        "distance gate of a wrong fix": ("far = distances >", "far = 0 * distances >"),
        "angle gate of a turned fix": ("turned = fixes.has_rotations &", "turned = False &"),
        "frozen kind of wrong fix": ("return repeats if in_runs.mean() > 0.9 else in_runs", "return repeats & False"),
        "localiser's covariances": ("if fixes.covariances is not None:", "if False:"),
        "localiser's inlier counts": ("elif fixes.inliers is not None:", "elif False:"),
        "scatter of the fixes": (") / 2).clip(1)", ") * 0).clip(1)"),
    },
    "fusion/screening/selection": {
        "camera off the head, on a table": (
            "noise) if level else np.empty((0, 2))",
            "noise) if False else np.empty((0, 2))",
        ),
        "the scan tells which is right": ("if scan is not None and chain.doubts:", "if False:"),
        "look-alike run shows the motion": ("noise) if fixes.has_rotations else []", "noise) if False else []"),
    },
    "fusion/screening/chain": {
        "contested wrong majority": ("doubts += _contest(runs, chain, through(run), misses)", "pass"),
        "unconfirmed loose run": ("doubts += _unconfirmed(runs, chain, place, links, worths, misses)", "pass"),
    },
    "fusion/odometry/faults": {
        "fault slip": ('"slip", 2.5', '"slip", 1e9'),
        "fault height lift": ('"height", 3.5', '"height", 1e9'),
        "fault heading": ('"heading", 2.0', '"heading", 1e9'),
        "fault mount": ('"mount", 3.5', '"mount", 1e9'),
        "fault clock": ('"clock", 6.0', '"clock", 1e9'),
    },
    "fusion/odometry/feet": {
        "feet carry the suit up stairs": ("_LEAST_SLIDE = 0.08", "_LEAST_SLIDE = 1e9"),
        "travel that the root lacks": ("_LEAST_SHORTFALL = 0.04", "_LEAST_SHORTFALL = 1e9"),
    },
    "fusion/calibration/calibrate": {
        "feet that truly slide": ("* slides.sizes, axis=1) > 0", "* slides.sizes, axis=1) > -np.inf"),
        "size that no person has": ("if not world.STATURES[0] <", "if False and world.STATURES[0] <"),
        "misplaced scan": ("return check_scan(found,", "return found or check_scan(found,"),
        "jitter of a tracker": ("window = jitter.best_window(", "window = 0 * jitter.best_window("),
    },
    "fusion/calibration/alignment": {
        "share of fixes that agree, another recording": ("self._check_share(verdicts)", "pass"),
        "repeating motion": ("* self._ambiguous", "* False"),
    },
    "fusion/calibration/adjustment": {
        "soles in calibration": ("            self._observe_soles(problem, scene)", "            pass"),
        "heavy tails of the odometry": ("self._calm_drift(self.loosening.refit_roughness(scores, usual))", "pass"),
    },
    "fusion/graph/gate": {"gate of a stream, look-alike run": ("_LINK_GATE = 12.0", "_LINK_GATE = 1e18")},
    "fusion/graph/placement": {
        "head rotation of the graph": ("if head is not None:", "if False:"),
        "short steps lengthened": ("if abs(calibration.stride - 1) > 1e-3:", "if False:"),
    },
    "fusion/articulation/segments/correction": {"trunk that errs with the head": ("return -share *", "return 0 *")},
    "fusion/articulation/segments/anatomy": {
        "clearance of crossed legs": ("_SIDE_BY_SIDE = 0.5", "_SIDE_BY_SIDE = -2.0"),
        "clearance of forearms and trunk": ("for arm in _FOREARMS for", "for arm in [] for"),
    },
    "fusion/objects/hands": {"wrists correct the grips": ("if wrist_shifts is None else", "if True else")},
    "fusion/objects/tracking": {
        "doubts about an interaction cut short": ("tracks.doubts_about(each)", "()"),
        "notes on an object without sightings": ("tracks.notes_on(each, self._hands)", "()"),
    },
    "fusion/trust/assessment": {
        "span where nothing was recorded": ("_LONGEST_DROPOUT = 0.5", "_LONGEST_DROPOUT = 1e9"),
        "span of an unseen lift ride": ("by_fixes, odometry, lookalikes)", "(), odometry, lookalikes)"),
        "span where the graph goes astray": ("_ASTRAY = 0.25", "_ASTRAY = 1e9"),
        "span of a loose end": ("*spans.open_ends(odometry, fix_times, lookalikes),", ""),
        "span of a vague blind stretch": ("UNTRUSTED_SIGMA = 0.10", "UNTRUSTED_SIGMA = 1e9"),
    },
    "multiview/smoother": {
        "bone lengths of seen people": ("stiffness = np.isfinite(lengths) /", "stiffness = 0 /"),
        "imus on limbs": ("imu = evidence.limb_weights /", "imu = 0 /"),
        "smoothness of seen joints": ("_add_accelerations(band, gradient, points, acceleration * step**2)", "pass"),
        "kernel against wrong keypoints": ("(sightings.misses(points) / width) ** 2) ** 2", "0)"),
        "swapped sides of keypoints": ("if number in (2, 4):", "if False:"),
    },
    "localization/localizer": {
        "repeated place is ambiguous": ("_RIVAL_SHARE = 0.5", "_RIVAL_SHARE = 1e9"),
        "matches on straight edges alone": ('if corners < MIN_INLIERS else ""', 'if False else ""'),
    },
    "body/contacts": {"lying down gives no foot contacts": ("possible &= _soles_face_down", "_soles_face_down")},
}
